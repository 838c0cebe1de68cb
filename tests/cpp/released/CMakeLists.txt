# The programs of an earlier release, from the folder RELEASE, against the installed library.
cmake_minimum_required(VERSION 3.21)
project(released LANGUAGES C CXX)
find_package(ringwave REQUIRED)
enable_testing()

foreach(language c cpp)
  add_executable(program_${language} ${RELEASE}/program.${language})
  target_link_libraries(program_${language} PRIVATE ringwave::ringwave m)
  add_test(NAME program_${language} COMMAND program_${language})
endforeach()
