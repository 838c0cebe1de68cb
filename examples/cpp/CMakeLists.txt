cmake_minimum_required(VERSION 3.21)
project(frames LANGUAGES CXX)

find_package(ringwave 0.1 REQUIRED)

add_executable(frames files.cpp frames.cpp)
target_link_libraries(frames PRIVATE ringwave::ringwave)
