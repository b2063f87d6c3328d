cmake_minimum_required(VERSION 3.16)
project(gradrec_examples C)
find_package(gradrec 1.0 REQUIRED)

add_executable(time_loop time_loop.c)
target_link_libraries(time_loop gradrec::gradrec m)

add_executable(time_loop_static time_loop.c)
target_link_libraries(time_loop_static gradrec::static)
