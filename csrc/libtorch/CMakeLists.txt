# ringwave::torch, which registers the Torch ops in a program without Python. It serves the Torch that it was built with.
if(RINGWAVE_PYTHON)
  message(FATAL_ERROR "RINGWAVE_TORCH is for C++ programs. The Python package registers its own ops, for any Torch.")
endif()
find_package(Torch 2.7 REQUIRED) # Earlier builds for Linux have another std::string.
find_package(nlohmann_json 3.9 REQUIRED)

add_library(ringwave_torch SHARED apply.cpp convolve.cpp description.cpp)
add_library(ringwave::torch ALIAS ringwave_torch)
target_compile_features(ringwave_torch PRIVATE cxx_std_20)
target_link_libraries(ringwave_torch PRIVATE "$<BUILD_INTERFACE:ringwave_core;torch;nlohmann_json::nlohmann_json>")
set_target_properties(ringwave_torch PROPERTIES EXPORT_NAME torch INSTALL_RPATH "${TORCH_INSTALL_PREFIX}/lib")
if(NOT APPLE AND NOT WIN32)
  # A program names none of its symbols, so a linker that drops what is not needed would drop the library.
  target_link_options(ringwave_torch INTERFACE
    "LINKER:--push-state,--no-as-needed,$<TARGET_FILE:ringwave::torch>,--pop-state")
endif()

if(RINGWAVE_INSTALL)
  install(TARGETS ringwave_torch EXPORT ringwave-targets)
endif()
