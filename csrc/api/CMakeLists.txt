# ringwave::ringwave, the library that other programs link: shared if BUILD_SHARED_LIBS is on, and static otherwise.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# It holds the engine's objects, so that a static library is one file.
add_library(ringwave angles.cpp arguments.cpp c_interface.cpp reconstructor.cpp request.cpp wave_operator.cpp ${objects})
add_library(ringwave::ringwave ALIAS ringwave)
target_include_directories(ringwave PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/csrc/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(ringwave PUBLIC cxx_std_17)
target_compile_definitions(ringwave PRIVATE RINGWAVE_BUILDING RINGWAVE_VERSION="${PROJECT_VERSION}")
target_link_libraries(ringwave PRIVATE $<BUILD_INTERFACE:ringwave_settings> Threads::Threads)
set_target_properties(ringwave PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

get_target_property(library_type ringwave TYPE)
if(library_type STREQUAL "STATIC_LIBRARY")
  target_compile_definitions(ringwave PUBLIC RINGWAVE_STATIC)
  # A project that knows only C would link without the C++ runtime.
  set(runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
  list(FILTER runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")
  list(TRANSFORM runtime REPLACE "(.+)" "$<$<LINK_LANGUAGE:C>:\\1>")
  target_link_libraries(ringwave INTERFACE ${runtime})
  if(NOT APPLE AND NOT WIN32)
    # Hidden visibility does not reach the standard library's templates, which a plug-in would then export.
    target_link_options(ringwave INTERFACE LINKER:--exclude-libs,libringwave.a)
  endif()
elseif(MINGW)
  target_link_options(ringwave PRIVATE -static) # one DLL to ship, without MinGW's three
elseif(NOT APPLE AND NOT WIN32)
  target_link_options(ringwave PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  set_target_properties(ringwave PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
endif()

set(headers export.h geometry.hpp reconstructor.hpp ringwave.h ringwave.hpp)
set(with_cuda FALSE)
if(TARGET ringwave_cuda)
  set(with_cuda TRUE)
  list(APPEND headers cuda.hpp)
  set_source_files_properties(reconstructor.cpp PROPERTIES COMPILE_DEFINITIONS RINGWAVE_WITH_CUDA)
  target_sources(ringwave PRIVATE cuda_operator.cpp $<TARGET_OBJECTS:ringwave_cuda>)
  target_link_libraries(ringwave PRIVATE CUDA::cudart_static ringwave::cufft)
  set_target_properties(ringwave PROPERTIES CUDA_RUNTIME_LIBRARY None)
  get_target_property(cufft ringwave::cufft IMPORTED_LOCATION)
  cmake_path(GET cufft FILENAME cufft_name)
  cmake_path(GET cufft PARENT_PATH cufft_folder)
  # INSTALL_RPATH_USE_LINK_PATH would leave out a cuFFT inside the source tree, as in .venv.
  set_property(TARGET ringwave APPEND PROPERTY INSTALL_RPATH ${cufft_folder})
endif()

if(NOT RINGWAVE_INSTALL)
  return()
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/ringwave)
configure_package_config_file(ringwave-config.cmake.in ringwave-config.cmake INSTALL_DESTINATION ${package})
write_basic_package_version_file(ringwave-config-version.cmake COMPATIBILITY SameMajorVersion)
list(TRANSFORM headers PREPEND ../include/ringwave/)

install(TARGETS ringwave EXPORT ringwave-targets)
install(EXPORT ringwave-targets NAMESPACE ringwave:: DESTINATION ${package})
install(FILES ${headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ringwave)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/ringwave-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/ringwave-config-version.cmake
        DESTINATION ${package})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
