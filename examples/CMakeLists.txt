cmake_minimum_required(VERSION 3.16)
project(gradrec_examples C)
find_package(gradrec 1.1 REQUIRED)

add_executable(time_loop time_loop.c)
target_link_libraries(time_loop gradrec::gradrec m)

add_executable(time_loop_static time_loop.c)
target_link_libraries(time_loop_static gradrec::static)

add_executable(recover_file recover_file.c)
target_link_libraries(recover_file gradrec::io)

add_executable(recover_file_static recover_file.c)
target_link_libraries(recover_file_static gradrec::io_static)
