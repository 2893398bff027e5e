# Adds the plugin as RocksDB's own build does: as a subdirectory that sets variables, and by the sources
# and the function that stillmap.mk names.
cmake_minimum_required(VERSION 3.20)
project(host LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 20)

set(PLUGINS stillmap)
add_subdirectory("${PLUGIN}" plugin)
file(READ "${PLUGIN}/stillmap.mk" makefile)
string(REGEX MATCH "SOURCES = ([^\n]*)" _ "${makefile}")
separate_arguments(sources UNIX_COMMAND "${CMAKE_MATCH_1}")
list(TRANSFORM sources PREPEND "${PLUGIN}/")
string(REGEX MATCH "_FUNC = ([^\n]*)" _ "${makefile}")

find_path(ROCKSDB_INCLUDE_DIR rocksdb/db.h REQUIRED)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)
add_executable(host ${sources} host.cc)
target_compile_definitions(host PRIVATE "REGISTER=${CMAKE_MATCH_1}")
target_include_directories(host SYSTEM PRIVATE ${stillmap_INCLUDE_PATHS} "${ROCKSDB_INCLUDE_DIR}")
target_link_libraries(host ${stillmap_LIBS} "${ROCKSDB_LIBRARY}")
set_target_properties(host PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
