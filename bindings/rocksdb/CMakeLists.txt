cmake_minimum_required(VERSION 3.20)
project(stillmap-rocksdb LANGUAGES CXX)

find_path(STILLMAP_INCLUDE_DIR stillmap.h REQUIRED)
find_library(STILLMAP_LIBRARY stillmap REQUIRED)

# As plugin/stillmap in RocksDB's own tree, with -DROCKSDB_PLUGINS=stillmap. RocksDB takes the sources
# from stillmap.mk, and the rest from these variables.
if("stillmap" IN_LIST PLUGINS)
  set(stillmap_INCLUDE_PATHS "${PROJECT_SOURCE_DIR}/include" "${STILLMAP_INCLUDE_DIR}" PARENT_SCOPE)
  set(stillmap_LIBS "${STILLMAP_LIBRARY}" PARENT_SCOPE)
  install(DIRECTORY include/ TYPE INCLUDE)
  return()
endif()

# RocksDB's CMake package is missing from some installations, and needs the headers of every compressor.
find_path(ROCKSDB_INCLUDE_DIR rocksdb/external_table.h REQUIRED)
find_library(ROCKSDB_LIBRARY rocksdb REQUIRED)

file(STRINGS stillmap.mk sources REGEX "^stillmap_SOURCES")
string(REGEX MATCHALL "src/[^ ]+" sources "${sources}")
add_library(stillmap_rocksdb SHARED ${sources})
target_compile_features(stillmap_rocksdb PUBLIC cxx_std_20)
# RocksDB's release builds have no type information for derived classes to refer to.
target_compile_options(stillmap_rocksdb PRIVATE -fno-rtti -fno-semantic-interposition)
target_include_directories(stillmap_rocksdb PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>")
target_include_directories(stillmap_rocksdb SYSTEM PUBLIC "${ROCKSDB_INCLUDE_DIR}" PRIVATE "${STILLMAP_INCLUDE_DIR}")
target_link_libraries(stillmap_rocksdb PUBLIC "${ROCKSDB_LIBRARY}" "${STILLMAP_LIBRARY}")
# Most of the time of a build goes into RocksDB's headers, which a unity build reads once.
set_target_properties(stillmap_rocksdb PROPERTIES
  UNITY_BUILD ON EXPORT_NAME rocksdb SOVERSION 0 INSTALL_RPATH_USE_LINK_PATH ON)

set(CMAKE_INSTALL_LIBDIR lib CACHE PATH "Where libraries go, in the prefix or as a whole path")
include(GNUInstallDirs)
install(DIRECTORY include/ TYPE INCLUDE)
install(TARGETS stillmap_rocksdb EXPORT stillmap-rocksdb INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT stillmap-rocksdb NAMESPACE stillmap:: FILE stillmap-rocksdbConfig.cmake
  DESTINATION "${CMAKE_INSTALL_LIBDIR}/cmake/stillmap-rocksdb")
