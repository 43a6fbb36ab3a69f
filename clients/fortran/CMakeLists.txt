# A host adds this folder with add_subdirectory, and links to radcore::radcore.
cmake_minimum_required(VERSION 3.18)
project(radcore LANGUAGES C Fortran)

option(RADCORE_EXAMPLES "Build the column model, and with MPI if that is found" OFF)
if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(CURL 7.66 REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS src/*.f90 src/*.c)
add_library(radcore ${sources})
add_library(radcore::radcore ALIAS radcore)
set_target_properties(radcore PROPERTIES Fortran_MODULE_DIRECTORY ${PROJECT_BINARY_DIR}/modules)
target_include_directories(radcore PUBLIC ${PROJECT_BINARY_DIR}/modules)
target_link_libraries(radcore PRIVATE CURL::libcurl)

if(RADCORE_EXAMPLES)
  add_library(column_physics STATIC example/column_physics.f90)
  target_link_libraries(column_physics PUBLIC radcore::radcore)
  add_executable(column_model example/column_model.f90)
  target_link_libraries(column_model PRIVATE column_physics)
  find_package(MPI COMPONENTS Fortran)
  if(MPI_Fortran_HAVE_F08_MODULE)
    add_executable(column_model_mpi example_mpi/column_model_mpi.f90)
    target_link_libraries(column_model_mpi PRIVATE column_physics MPI::MPI_Fortran)
  endif()
endif()
