cmake_minimum_required(VERSION 3.20)
project(stillmap-rocksdb-bench LANGUAGES CXX)

find_package(stillmap-rocksdb REQUIRED)
add_executable(bench main.cc)
target_link_libraries(bench stillmap::rocksdb)
