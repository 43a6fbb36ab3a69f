!> Which axes a field has. Lengths cannot tell, since a host may have as many columns as layers.
!> tests/fortran holds these lists to the request's and the result's schema.
module radcore_axes
  use radcore_text, only: ends_with, starts_with
  implicit none
  private
  public :: axes_in_a_column, result_has_columns

  character(*), parameter :: one_number(*) = [character(40) :: &
    'atmosphere.heat_capacity', 'atmosphere.gravity', 'optics.clouds.decorrelation_length', &
    'equilibrium.lapse_rate', 'equilibrium.surface_heating']

  character(*), parameter :: shared_results(*) = [character(40) :: &
    'bands.edges_um', 'bands.levels', 'stokes.wavelength_um', 'stokes.band_edges_um', &
    'stokes.levels', 'stokes.cos_polar', 'stokes.azimuth']

contains

  !> The rank of one column's values of a request's field.
  pure recursive integer function axes_in_a_column(name) result(axes)
    character(*), intent(in) :: name
    if (ends_with(name, '.values')) then
      axes = axes_in_a_column(name(:len(name) - len('.values'))) + 1
    else if (ends_with(name, '.edges_um')) then
      axes = 1
    else if (starts_with(name, 'sun.') .or. starts_with(name, 'surface.')) then
      axes = 0
    else if (any(one_number == name)) then
      axes = 0
    else if (name == 'optics.spectral_scattering_albedo') then
      axes = 2
    else if (index(name, '.scattering_matrix.') > 0) then
      axes = 2
    else
      axes = 1
    end if
  end function axes_in_a_column

  pure logical function result_has_columns(name)
    character(*), intent(in) :: name
    result_has_columns = all(shared_results /= name)
  end function result_has_columns

end module radcore_axes
