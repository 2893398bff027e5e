# RocksDB reads this file when it builds the plugin into itself, and CMakeLists.txt does otherwise.
stillmap_SOURCES = src/builder.cc src/column_family.cc src/factory.cc src/handles.cc src/iterator.cc src/reader.cc
stillmap_FUNC = stillmap_rocksdb_register
