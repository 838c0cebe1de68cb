# A project that takes ringwave's source tree, not its installed package. It likes fast mathematics, and has a plug-in.
cmake_minimum_required(VERSION 3.21)
project(subdirectory LANGUAGES C CXX)

cmake_path(GET CMAKE_CURRENT_SOURCE_DIR PARENT_PATH tests)
cmake_path(GET tests PARENT_PATH root)
cmake_path(GET root PARENT_PATH root)
add_compile_options(-ffast-math)
add_subdirectory(${root} ringwave)

add_executable(round_trip ${root}/examples/c/round_trip.c)
target_link_libraries(round_trip PRIVATE ringwave::ringwave m)
install(TARGETS round_trip)

add_library(plugin MODULE plugin.c)
target_link_libraries(plugin PRIVATE ringwave::ringwave)
add_executable(host host.c)
target_link_libraries(host PRIVATE ${CMAKE_DL_LIBS})
