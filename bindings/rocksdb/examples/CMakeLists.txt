cmake_minimum_required(VERSION 3.20)
project(fruit LANGUAGES CXX)

find_package(stillmap-rocksdb REQUIRED)
add_executable(fruit fruit.cc)
target_link_libraries(fruit stillmap::rocksdb)
