"""The `optics` section: the rules that each model supplies, and the two simple models."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from radcore.base.numerics import LARGEST_OPTICAL_DEPTH, WIDTH, Floats
from radcore.errors import refuse
from radcore.schema.quantity import Quantity, Values
from radcore.schema.scattering_matrix import ScatteringMatrix
from radcore.schema.section import LAYER, Section, asymmetry_factor, fraction, not_both

if TYPE_CHECKING:
    from radcore.schema.request import Request

Domain: TypeAlias = Literal["shortwave", "longwave"]  # the two spectral domains

SUN_TEMPERATURE = 5772.0  # K
_GEMINI_ROWS = 553
_POINTS_A_FAMILY = 20 * WIDTH  # the most for rows whose extinctions span 25 decades


class SpectralSize(NamedTuple):
    """What the cost of a column depends on, beside its layers and the solver."""

    rows: int  # of a spectrum
    points: int
    regions: int = 1  # clear and cloudy
    particles: int = 0  # types of aerosol and cloud
    scalings: int = 0
    ssa_rows: int = 0  # rows that have a single-scattering albedo of their own
    moments: int = 0  # of the longest scattering matrix


class OpticsRules:
    """What the rest of the schema asks of the section of an optics model."""

    # If so it holds water vapour, and the adding solver is its default.
    is_k_distribution: ClassVar[bool] = False
    has_wavelengths: ClassVar[bool] = False  # whether radiances are by wavelength

    @property
    def is_gemini(self) -> bool:
        """Whether it is the paper's spectrum, which is of the Earth's air."""
        return False

    @property
    def is_rrtmgp(self) -> bool:
        """Whether it is one of RRTMGP's k-distributions, which have their own longwave angles."""
        return False

    def check(self, request: "Request", call: str, domains: list[Domain]) -> None:
        """Refuses a request that breaks a rule between this model's fields and others."""
        raise NotImplementedError

    def needs_adding(self) -> str | None:
        """The first field that asks for a phase function that ISIF does not have."""
        raise NotImplementedError

    def spectral_size(self, bands: int) -> SpectralSize:
        """`bands` counts those of all values by band, and of the outputs."""
        raise NotImplementedError


def _metres_hint(value: float) -> str | None:
    return "Wavelengths are in micrometres; is this in metres?" if 0.0 < value < 1e-3 else None


def wavelengths(axis: str, low: float = 1e-3) -> Quantity:
    return Quantity("um", low, 1e7, (axis,), _metres_hint, is_list=True)


def _strictly_monotonic(values: Floats) -> Floats:
    steps = np.sign(np.diff(values))
    if not len(values):
        raise ValueError("must hold at least one row")
    if len(steps) and not (steps * steps[0] > 0).all():
        row = int(np.argmin(steps * steps[0] > 0)) + 1
        raise ValueError(
            f"must rise or fall strictly, but {values[row]:g} at row {row} "
            f"follows {values[row - 1]:g}"
        )
    return values


def _from_and_to(values: Floats) -> Floats:
    if len(values) != 2 or values[0] > values[1]:
        raise ValueError("must be [from, to], the shorter wavelength first")
    return values


class SpectrumTable(Section):
    """Each row stands for a band whose edges lie midway in frequency to its neighbours."""

    wavelength_um: Annotated[Floats, wavelengths("row"), AfterValidator(_strictly_monotonic)]
    """Wavelength of each row, rising or falling."""
    mass_extinction: Annotated[Floats, Quantity("m2/kg", 0.0, 1e9, ("row",), is_list=True)]
    """Mass extinction coefficient: absorption plus scattering, per unit mass of air."""

    @model_validator(mode="after")
    def _one_value_a_row(self) -> Self:
        if len(self.wavelength_um) != len(self.mass_extinction):
            raise ValueError(
                f"has {len(self.wavelength_um)} values of wavelength_um "
                f"but {len(self.mass_extinction)} of mass_extinction"
            )
        return self


class BandScaling(Section):
    wavelength_um: Annotated[Floats, wavelengths("end", low=0.0), AfterValidator(_from_and_to)]
    """[from, to]: the rows to scale, both ends included."""
    factor: Annotated[Values, Quantity("1", 0.0, 1e9, LAYER)]
    """Multiplies the extinction of those rows."""


def _kind_of_spectrum(value: Any) -> str:
    if isinstance(value, str):
        return "<name>"
    return "<table>" if isinstance(value, Mapping | SpectrumTable) else "<grey>"


Spectrum = Annotated[
    Annotated[Literal["gemini"], Tag("<name>")]
    | Annotated[float, Quantity("m2/kg", 0.0, 1e9, shared=True), Tag("<grey>")]
    | Annotated[SpectrumTable, Tag("<table>")],
    Discriminator(_kind_of_spectrum),
]


PHASE_FIELDS = ("asymmetry", "scattering_matrix")
# For natural light, no molecule can exceed 6/7.
Depolarization = Annotated[Values, Quantity("1", 0.0, 0.857, LAYER, fraction().hint)]


class Scattering(Section):
    scattering_albedo: Annotated[Values, fraction(LAYER)] = 0.0
    """Single-scattering albedo: the paper's a_s."""
    rayleigh_fraction: Annotated[Values, fraction(LAYER)] = 0.0
    """Fraction of the scattering that is Rayleigh scattering: the paper's beta."""
    asymmetry: Annotated[Values | None, asymmetry_factor()] = None
    """Asymmetry parameter g of the non-Rayleigh scattering (Henyey-Greenstein). Not for `isif`."""
    scattering_matrix: ScatteringMatrix | None = None
    """Instead of `asymmetry`: the scattering matrix of the non-Rayleigh scattering."""
    depolarization: Depolarization = 0.0
    """Depolarization ratio of the Rayleigh scattering. It is about 0.03 for air."""

    def phase_field(self) -> str | None:
        """The field that describes the non-Rayleigh scattering, unless that is isotropic."""
        return next(filter(self.given, PHASE_FIELDS), None)


class SpectrumOptics(Scattering, OpticsRules):
    """Extinction per unit mass by wavelength, the same at all heights: the paper's model."""

    has_wavelengths: ClassVar[bool] = True

    model: Literal["spectrum"]
    spectrum: Spectrum = "gemini"
    """The paper's table, one grey mass extinction (m2/kg), or a table of your own."""
    spectral_scattering_albedo: Annotated[Values | None, fraction(("layer", "row"))] = None
    """Instead of `scattering_albedo`, for each row of the spectrum. Gemini runs from 250 um."""
    band_scaling: list[BandScaling] = Field(default_factory=list, max_length=1000)
    """Changes to the extinction in bands. Factors multiply where bands overlap."""

    @property
    def is_gemini(self) -> bool:
        return isinstance(self.spectrum, str)

    def check(self, request: "Request", call: str, domains: list[Domain]) -> None:
        not_both(self, "optics", "scattering_albedo", "spectral_scattering_albedo")
        not_both(self, "optics", *PHASE_FIELDS)
        if isinstance(self.spectrum, float) and self.band_scaling:
            refuse("optics.band_scaling", "needs a spectrum with rows; a grey value has none")
        if not request.atmosphere.has_mass:
            complaint = "needs pressure, or altitude with a density, for the spectrum optics"
            refuse("atmosphere", complaint, "missing")

    def needs_adding(self) -> str | None:
        return self.phase_field() and f"optics.{self.phase_field()}"

    def spectral_size(self, bands: int) -> SpectralSize:
        rows, scalings = bands + (_GEMINI_ROWS if self.is_gemini else 1), len(self.band_scaling)
        if isinstance(self.spectrum, SpectrumTable):
            rows = bands + len(self.spectrum.wavelength_um)
        ssa_rows = rows * self.given("spectral_scattering_albedo")
        points = ssa_rows or min(rows, (1 + 2 * (scalings + bands)) * _POINTS_A_FAMILY)
        size = SpectralSize(rows, points + WIDTH, scalings=scalings, ssa_rows=ssa_rows)
        return size._replace(moments=_count_moments([self]))


class GreyLayers(Scattering):
    optical_depth: Annotated[Values | None, Quantity("1", 0.0, LARGEST_OPTICAL_DEPTH, LAYER)] = None
    """Vertical extinction optical depth of each layer."""


class LayersOptics(GreyLayers, OpticsRules):
    """Your own optical depths, grey or semi-grey."""

    model: Literal["layers"]
    shortwave: GreyLayers | None = None
    """Fields that differ in the shortwave."""
    longwave: GreyLayers | None = None
    """Fields that differ in the longwave."""

    def section_for(self, domain: str, name: str) -> GreyLayers:
        """The section whose field `name` holds in the "shortwave" or the "longwave"."""
        own: GreyLayers | None = getattr(self, domain)
        names = PHASE_FIELDS if name in PHASE_FIELDS else (name,)  # either replaces both
        return own if own is not None and any(map(own.given, names)) else self

    def _sections(self) -> dict[str, GreyLayers]:
        own = {f"optics.{domain}": getattr(self, domain) for domain in ("shortwave", "longwave")}
        return {"optics": self} | {place: each for place, each in own.items() if each is not None}

    def check(self, request: "Request", call: str, domains: list[Domain]) -> None:
        for place, section in self._sections().items():
            not_both(section, place, *PHASE_FIELDS)
        for domain in domains:
            if self.section_for(domain, "optical_depth").optical_depth is None:
                complaint = f"or optics.{domain}.optical_depth is needed"
                refuse("optics.optical_depth", complaint, "missing")

    def needs_adding(self) -> str | None:
        for place, section in self._sections().items():
            if name := section.phase_field():
                return f"{place}.{name}"
        return None

    def spectral_size(self, bands: int) -> SpectralSize:
        return SpectralSize(bands, bands + WIDTH, moments=_count_moments(self._sections().values()))


def _count_moments(sections: Iterable[Scattering]) -> int:
    matrices = (section.scattering_matrix for section in sections)
    return max((matrix.moments for matrix in matrices if matrix is not None), default=0)
