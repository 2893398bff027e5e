# The tests, built as a user's program is: against the installed plugin.
cmake_minimum_required(VERSION 3.20)
project(stillmap-rocksdb-tests LANGUAGES CXX)

find_package(stillmap-rocksdb REQUIRED)
find_package(Threads REQUIRED)

add_executable(tests damage.cc main.cc model.cc reading.cc refusals.cc)
target_link_libraries(tests stillmap::rocksdb Threads::Threads)
set_target_properties(tests PROPERTIES UNITY_BUILD ON)
