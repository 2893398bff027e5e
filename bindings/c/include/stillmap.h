// stillmap: an immutable, checksummed map from byte keys to byte values, in one file.
//
// Errors. A function that can fail returns NULL on success, and otherwise a stillmap_error, which
// you free. It then sets its results to zero or NULL. A NULL pointer is an error unless a comment
// allows it. Bytes of length 0 may always be NULL, and so may a handle that you free or close.
//
// Ownership. You own each handle that you are given, and free it once, with the function of its
// type. Handles can be freed in any order. Whatever you pass in is used only during the call,
// except for the memory of stillmap_open_memory and the context of a callback.
//
// Values. You never free or change a key or a value that you are given, and it does not end in a
// zero byte. stillmap_buffer and stillmap_cursor say how long it lives.
//
// Threads. Any number of threads may use a handle at once through a const pointer. So one table
// serves them all. A call that takes a handle without const needs that handle to itself. Every
// handle may move from one thread to another.
//
// Callbacks must return: they may not throw or longjmp. They may not use the handle that they serve.
//
// Paths are bytes on Unix, and UTF-8 elsewhere.

#ifndef STILLMAP_H
#define STILLMAP_H

// cbindgen makes this file from the Rust source. Change that, then run .ci/bindings-c --write-header.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Saves a jump on each call into the shared library, with compilers that can.
#ifdef __has_attribute
#if __has_attribute(noplt)
#define STILLMAP_NO_PLT __attribute__((noplt))
#endif
#endif
#ifndef STILLMAP_NO_PLT
#define STILLMAP_NO_PLT
#endif

// The cause of an error. A later release may add more.
typedef enum stillmap_kind {
  // The kind of NULL, which is no error.
  STILLMAP_KIND_NONE = 0,
  // A pointer is NULL, a number is out of range, or a handle cannot serve this call.
  STILLMAP_KIND_INVALID_ARGUMENT = 1,
  // The system or a callback failed. It may be temporary. See stillmap_error_code.
  STILLMAP_KIND_IO = 2,
  // The bytes are empty, or in some other format.
  STILLMAP_KIND_FOREIGN = 3,
  // The table has been changed or cut short.
  STILLMAP_KIND_DAMAGED = 4,
  // The table needs a later release of stillmap.
  STILLMAP_KIND_TOO_NEW = 5,
  // A key was given twice.
  STILLMAP_KIND_DUPLICATE_KEY = 6,
  // A writer got a key that is below the last.
  STILLMAP_KIND_OUT_OF_ORDER = 7,
  // A key is over 1 MiB, a value is over 1 GiB, or there are too many entries.
  STILLMAP_KIND_TOO_LARGE = 8,
  // The fixed or binned layout got a key or value of another width than the first.
  STILLMAP_KIND_UNEVEN_WIDTH = 9,
  // The call needs key order, and the layout keeps none.
  STILLMAP_KIND_UNORDERED = 10,
  // The tables of a merge have different types.
  STILLMAP_KIND_TYPE_MISMATCH = 11,
  // A key or a value is not of the table's type.
  STILLMAP_KIND_INVALID_VALUE = 12,
  // An option is unknown or out of range, or contradicts another.
  STILLMAP_KIND_INVALID_OPTION = 13,
  // The scheme found no perfect hash function.
  STILLMAP_KIND_GAVE_UP = 14,
  // A builder, a writer or a cursor was used after a failure that lost its place.
  STILLMAP_KIND_ALREADY_FAILED = 15,
  // A bug in stillmap, such as a Rust panic. Free the handles that the call was changing.
  STILLMAP_KIND_INTERNAL = 16,
} stillmap_kind;

// How stillmap_open reads a file.
typedef enum stillmap_access {
  // Map it, in constant time. Nobody may change or truncate the file while it is open: values
  // would change, or the process die of SIGBUS. Renaming over it or removing it is fine.
  STILLMAP_ACCESS_MAP = 0,
  // Read all of it into private memory, and check it. What then happens to the file does not matter.
  STILLMAP_ACCESS_LOAD = 1,
  // Read what each lookup needs, with no mapping. It is safe whatever happens to the file.
  STILLMAP_ACCESS_READ = 2,
} stillmap_access;

// How a mapped table will be used.
typedef enum stillmap_advice {
  // The system's default, which reads ahead around each page fault.
  STILLMAP_ADVICE_NORMAL = 0,
  // Lookups in a table that is not all cached: a fault reads its own page and no more.
  STILLMAP_ADVICE_RANDOM = 1,
  // Scans: read far ahead.
  STILLMAP_ADVICE_SEQUENTIAL = 2,
  // Start to read the whole file into the cache.
  STILLMAP_ADVICE_PRELOAD = 3,
  // Keep everything but the records in memory. It needs a large enough RLIMIT_MEMLOCK.
  STILLMAP_ADVICE_LOCK_INDEX = 4,
} stillmap_advice;

// What a cursor or a merge does with deleted keys.
typedef enum stillmap_deleted_keys {
  // A cursor stops at them. A merge writes them, so that they still hide keys in older tables.
  STILLMAP_DELETED_KEYS_KEEP = 0,
  // Leave them out. In a merge that is right only if no older table will lie under the result.
  STILLMAP_DELETED_KEYS_DROP = 1,
} stillmap_deleted_keys;

// How deeply stillmap_verify checks.
typedef enum stillmap_depth {
  // Every byte against its checksum. This finds any accident since the table was written.
  STILLMAP_DEPTH_CHECKSUMS = 0,
  // Also that a lookup of every key reaches it, and that the order and the counts hold.
  STILLMAP_DEPTH_FULL = 1,
} stillmap_depth;

// Which member of a stillmap_field holds its value. Unless the field is null, its column's type
// decides.
typedef enum stillmap_field_kind {
  STILLMAP_FIELD_KIND_NULL = 0,
  // `integer`, which is 0 or 1.
  STILLMAP_FIELD_KIND_BOOL = 1,
  // `integer`. A date or a time counts its type's unit, and a decimal has its digits without the
  // point.
  STILLMAP_FIELD_KIND_INTEGER = 2,
  // `unsigned_integer`, for the type u64.
  STILLMAP_FIELD_KIND_UNSIGNED = 3,
  // `wide`, as a signed little-endian integer, for a decimal of 128 bits or more. A number that
  // needs more than 128 is 32 such bytes, of the kind BYTES.
  STILLMAP_FIELD_KIND_WIDE = 4,
  // `real`, for a float of any width.
  STILLMAP_FIELD_KIND_REAL = 5,
  // `bytes`, in UTF-8.
  STILLMAP_FIELD_KIND_TEXT = 6,
  // `bytes`.
  STILLMAP_FIELD_KIND_BYTES = 7,
  // `wide`.
  STILLMAP_FIELD_KIND_UUID = 8,
  // `wide`, as an in6_addr. An IPv4 address has the form ::ffff:a.b.c.d.
  STILLMAP_FIELD_KIND_IP = 9,
  // A vector or a list of `count` elements. If they have one width and none is null, `bytes` has
  // them side by side, little-endian, and aligned if the table lent the row. Otherwise
  // `bytes.data` is NULL, and stillmap_row_element reads them.
  STILLMAP_FIELD_KIND_LIST = 10,
} stillmap_field_kind;

// Holds the results that a table cannot lend. Give each thread its own, and free it with
// stillmap_buffer_free.
//
// A result lives until its table is closed, or its buffer is freed or has served another call.
// So a result may be the key of that next call.
//
// A table lends its values if it is mapped, loaded or in memory, and they are not compressed. A
// stack does if all its tables do. Such a value is no copy, and lives until the table is closed
// whatever happens to the buffer.
typedef struct stillmap_buffer stillmap_buffer;

// Collects entries in any order, within the memory limit. Free it with stillmap_builder_free,
// whether or not it was finished.
typedef struct stillmap_builder stillmap_builder;

// A position among the entries of a table or a stack. It keeps its tables open. Free it with
// stillmap_cursor_free.
//
// Each move gives the entry that it lands on, which lives until the cursor is moved again or
// freed. If the table lends its values, the value lives until the table is closed. After an error,
// steps fail until a seek has succeeded.
typedef struct stillmap_cursor stillmap_cursor;

// A failure, with a kind and a message. Free it with stillmap_error_free.
typedef struct stillmap_error stillmap_error;

// How to build a table. Whatever takes options copies them, and takes NULL for the defaults. Free
// them with stillmap_options_free.
typedef struct stillmap_options stillmap_options;

// The columns of a table of rows. Free it with stillmap_schema_free.
typedef struct stillmap_schema stillmap_schema;

// An open table, a stack of tables that are read as one, or a version of a dataset. Free it with
// stillmap_close.
typedef struct stillmap_table stillmap_table;

// Streams a table from keys in ascending order of their bytes. Free it with stillmap_writer_free,
// whether or not it was finished.
typedef struct stillmap_writer stillmap_writer;

// A table's bytes behind a callback, such as an engine's block cache.
typedef struct stillmap_source {
  // The number of bytes.
  uint64_t size;
  // Fills all `len` bytes of `into` from `offset` on and returns 0, or returns any other number
  // to fail. It is never asked for bytes past `size`. Every thread that uses the table calls it,
  // and they may do so at once.
  int (*read)(void *context, void *into, size_t len, uint64_t offset);
  // Called once, when no table, stack or cursor needs the source any more, or when opening
  // fails. It runs on the thread that frees the last of them. It may be NULL.
  void (*release)(void *context);
  // Passed to both. It may be NULL.
  void *context;
} stillmap_source;

// Bytes that belong to someone else. In a result, `data` is NULL if and only if there is no such
// key or value, so an empty value has a pointer and the length 0.
typedef struct stillmap_bytes {
  const void *data;
  size_t len;
} stillmap_bytes;

// Where a cursor stands. Past either end `key.data` is NULL, and the cursor can step back from there.
typedef struct stillmap_entry {
  struct stillmap_bytes key;
  // The key's first value. Its `data` is NULL for a deleted key.
  struct stillmap_bytes value;
} stillmap_entry;

// A table's counts and settings. The names are those that stillmap_options_set takes, and each
// ends in a zero byte.
typedef struct stillmap_info {
  // The number of keys that have a value.
  uint64_t entries;
  // The number of deleted keys.
  uint64_t deleted;
  // The size of the file.
  uint64_t bytes;
  char layout[32];
  char scheme[32];
  // How each value is stored.
  char values[32];
  // Empty if the table records none.
  char key_type[32];
  // Empty if the table records none.
  char value_type[32];
  uint32_t fingerprint_bits;
  // Each value starts at a multiple of this in the file. A copy in a buffer may lie anywhere.
  uint32_t value_alignment;
  // Whether the layout keeps keys in order.
  bool is_ordered;
  // Whether a key may have several values.
  bool has_lists;
  // See stillmap_buffer.
  bool lends_values;
  // Zeros. A later release can put fields here, and still fill the struct of a program built today.
  uint64_t reserved[16];
} stillmap_info;

// A column of a schema. Both strings are UTF-8.
typedef struct stillmap_column {
  const char *name;
  // Such as "i64", "text", "timestamp(us,UTC)" or "vector(f32,64)".
  const char *type_name;
} stillmap_column;

// All the columns of a schema. They live as long as it does.
typedef struct stillmap_columns {
  const struct stillmap_column *keys;
  size_t key_count;
  const struct stillmap_column *values;
  size_t value_count;
} stillmap_columns;

// What one column of a key or of a row holds.
typedef struct stillmap_field {
  // A stillmap_field_kind.
  int kind;
  int64_t integer;
  uint64_t unsigned_integer;
  double real;
  struct stillmap_bytes bytes;
  size_t count;
  uint8_t wide[16];
} stillmap_field;

// Where a new table goes. Set either `path` or `write`, and leave the other NULL.
typedef struct stillmap_sink {
  // The table is published here, whole or not at all. Until then any old file stays as it was.
  const char *path;
  // Takes all of the next `len` bytes and returns 0, or returns any other number to fail. It runs
  // on the thread that called stillmap. After a failure the bytes so far are no table.
  int (*write)(void *context, const void *data, size_t len);
  // Passed to `write`. It may be NULL. A writer keeps it until it is finished or freed.
  void *context;
} stillmap_sink;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The cause of an error. `error` may be NULL.
enum stillmap_kind stillmap_error_kind(const struct stillmap_error *error);

// What went wrong, for people, in UTF-8. It lives as long as the error, and its words may change
// between releases. `error` may be NULL.
const char *stillmap_error_message(const struct stillmap_error *error);

// What a failed callback returned, or else the system's errno (on Windows, its error code).
// It is 0 if there is neither. `error` may be NULL.
int stillmap_error_code(const struct stillmap_error *error);

// Frees an error.
void stillmap_error_free(struct stillmap_error *error);

// Opens the file at `path`. `access` is a stillmap_access.
struct stillmap_error *stillmap_open(const char *path, int access, struct stillmap_table **table);

// Opens a table that lies in memory at any alignment, in constant time and with no copy. The bytes
// must stay as they are until the table and every stack and cursor made from it have been freed.
// `release` and `context` are as in a stillmap_source, and may be NULL.
struct stillmap_error *stillmap_open_memory(const void *data,
                                            size_t len,
                                            void (*release)(void *context),
                                            void *context,
                                            struct stillmap_table **table);

// Opens a table through a read callback, in constant time. The index stays in memory once it has
// been read. Everything else is read and checked each time that it is needed.
struct stillmap_error *stillmap_open_source(const struct stillmap_source *source,
                                            struct stillmap_table **table);

// Lays `count` tables or stacks over one another, newest first. For each key, the newest table that
// mentions it decides, with a value or a deletion. There may be no tables. You still own the
// handles in `tables`, and may close them at once. Other threads may be reading them meanwhile.
struct stillmap_error *stillmap_stack(struct stillmap_table *const *tables,
                                      size_t count,
                                      struct stillmap_table **stack);

// Does now what the first lookups would do. A table in a mapping or in memory is brought in and
// checked whole, so it should fit in memory. Any other has its index read. In a stack or a dataset,
// each table in memory that lies over another also gets a filter of two bytes a key, with which
// lookups pass over it faster.
struct stillmap_error *stillmap_warm(const struct stillmap_table *table);

// Gives the system a stillmap_advice on a mapped table. It does nothing for other tables, or
// outside Unix.
struct stillmap_error *stillmap_advise(const struct stillmap_table *table, int advice);

// Frees a table, a stack or a dataset. Stacks and cursors that were made from it go on working.
void stillmap_close(struct stillmap_table *table);

// Opens one version of the dataset in the folder at `path`: the one named `version`, or the newest
// if that is NULL. `access` is a stillmap_access, for each of its files.
//
// The result is read as any table is, and keeps its version until you close it. It cannot be part
// of a stack. Its cursors never stop at deleted keys.
struct stillmap_error *stillmap_dataset_open(const char *path,
                                             int access,
                                             const char *version,
                                             struct stillmap_table **table);

// Looks for a version that is newer than the one that `table` reads. `*newer` becomes a new handle
// on the newest, or NULL if there is none. The two handles share the files that both versions have.
//
// `table` does not change, so other threads may go on reading it, and its values stay valid. Close
// it when they have switched.
struct stillmap_error *stillmap_dataset_refresh(const struct stillmap_table *table,
                                                struct stillmap_table **newer);

// The name of the version that `table` reads. It ends in a zero byte, and lives until the table is
// closed.
struct stillmap_error *stillmap_dataset_version(const struct stillmap_table *table,
                                                const char **version);

// Makes a buffer. It serves any table.
struct stillmap_error *stillmap_buffer_new(struct stillmap_buffer **buffer);

// Frees a buffer, and the results in it.
void stillmap_buffer_free(struct stillmap_buffer *buffer);

// Finds the value of a key, or the first if it has several. `value->data` is NULL if the key is
// absent or deleted, which is no error. `buffer` may be NULL if the table lends its values.
STILLMAP_NO_PLT
struct stillmap_error *stillmap_get(const struct stillmap_table *table,
                                    const void *key,
                                    size_t key_len,
                                    struct stillmap_buffer *buffer,
                                    struct stillmap_bytes *value);

// Like stillmap_get, but also tells a deleted key from one that no table mentions.
struct stillmap_error *stillmap_lookup(const struct stillmap_table *table,
                                       const void *key,
                                       size_t key_len,
                                       struct stillmap_buffer *buffer,
                                       struct stillmap_bytes *value,
                                       bool *is_deleted);

// Finds every value of a key, in the order in which they were given. There are none if it is absent
// or deleted. The array `*values` lies in `buffer`, so that is never NULL.
struct stillmap_error *stillmap_get_all(const struct stillmap_table *table,
                                        const void *key,
                                        size_t key_len,
                                        struct stillmap_buffer *buffer,
                                        const struct stillmap_bytes **values,
                                        size_t *count);

// Does stillmap_get for each of `count` keys, and fills the `count` places of `values`. The two
// arrays must not overlap. In mapped tables the lookups wait for memory together, which is faster
// once the tables outgrow the cache. If one lookup fails, the whole call does.
struct stillmap_error *stillmap_get_batch(const struct stillmap_table *table,
                                          const struct stillmap_bytes *keys,
                                          size_t count,
                                          struct stillmap_buffer *buffer,
                                          struct stillmap_bytes *values);

// Makes a cursor that stands before the first entry. `deleted` is a stillmap_deleted_keys.
//
// Entries come in the order of their keys' bytes if the layout keeps that order, and otherwise in
// no useful order. A stack of several tables needs them all to be ordered, but a dataset does not.
struct stillmap_error *stillmap_cursor_new(const struct stillmap_table *table,
                                           int deleted,
                                           struct stillmap_cursor **cursor);

// Moves to the first key at or above `key`. It needs an ordered layout. `key` may be one that this
// cursor gave.
struct stillmap_error *stillmap_cursor_seek(struct stillmap_cursor *cursor,
                                            const void *key,
                                            size_t key_len,
                                            struct stillmap_entry *entry);

// Moves to the first entry.
struct stillmap_error *stillmap_cursor_seek_first(struct stillmap_cursor *cursor,
                                                  struct stillmap_entry *entry);

// Moves to the last entry.
struct stillmap_error *stillmap_cursor_seek_last(struct stillmap_cursor *cursor,
                                                 struct stillmap_entry *entry);

// Moves to the next entry.
struct stillmap_error *stillmap_cursor_next(struct stillmap_cursor *cursor,
                                            struct stillmap_entry *entry);

// Moves to the previous entry. It costs more than a step forwards.
struct stillmap_error *stillmap_cursor_prev(struct stillmap_cursor *cursor,
                                            struct stillmap_entry *entry);

// Like stillmap_get_all, for the key that the cursor stands on. The results live until the cursor
// is moved or freed, or the buffer is freed or has served another call.
struct stillmap_error *stillmap_cursor_all_values(struct stillmap_cursor *cursor,
                                                  struct stillmap_buffer *buffer,
                                                  const struct stillmap_bytes **values,
                                                  size_t *count);

// Frees a cursor.
void stillmap_cursor_free(struct stillmap_cursor *cursor);

// Describes a table. It refuses a stack of several. Of a dataset it gives the entries of the version,
// the size of all its files, and the settings of its shards.
struct stillmap_error *stillmap_table_info(const struct stillmap_table *table,
                                           struct stillmap_info *info);

// Copies into `buffer` the metadata that is stored under `name`. `value->data` is NULL if
// there is no such name. It refuses a stack of several tables.
struct stillmap_error *stillmap_table_metadata(const struct stillmap_table *table,
                                               const char *name,
                                               struct stillmap_buffer *buffer,
                                               struct stillmap_bytes *value);

// Reads and checks the whole of a table, or of each table of a stack or a dataset. `depth` is a
// stillmap_depth. Lookups do not need it, since each checks the bytes that its answer rests on.
struct stillmap_error *stillmap_verify(const struct stillmap_table *table, int depth);

// The library's version, such as "0.1.2". The string lives for ever.
const char *stillmap_version(void);

// Gives the schema of a table of rows, or NULL if it has none. It refuses a stack whose tables
// have different ones.
struct stillmap_error *stillmap_table_schema(const struct stillmap_table *table,
                                             struct stillmap_schema **schema);

// Frees a schema.
void stillmap_schema_free(struct stillmap_schema *schema);

// Lists the columns of a schema.
struct stillmap_error *stillmap_schema_columns(const struct stillmap_schema *schema,
                                               struct stillmap_columns *columns);

// Gives the number among the value columns of the one with this name. It fails if there is none.
struct stillmap_error *stillmap_schema_position(const struct stillmap_schema *schema,
                                                const char *name,
                                                size_t *column);

// Makes the bytes of a key in `buffer`, from a field for each key column. A number may be of any
// kind whose value its column holds. A null, or a number that is out of range, is INVALID_VALUE.
struct stillmap_error *stillmap_schema_key(const struct stillmap_schema *schema,
                                           const struct stillmap_field *fields,
                                           size_t count,
                                           struct stillmap_buffer *buffer,
                                           struct stillmap_bytes *key);

// Reads one of a key's fields, by its number among the key columns. Its bytes lie in `key` or in
// `buffer`, which must not be the one that holds `key`.
struct stillmap_error *stillmap_key_field(const struct stillmap_schema *schema,
                                          const void *key,
                                          size_t key_len,
                                          size_t column,
                                          struct stillmap_buffer *buffer,
                                          struct stillmap_field *field);

// Reads one field of a row, which is a value of the table, by its number among the value columns.
// It copies nothing, so the field's bytes live as long as the row's.
struct stillmap_error *stillmap_row_field(const struct stillmap_schema *schema,
                                          const void *row,
                                          size_t row_len,
                                          size_t column,
                                          struct stillmap_field *field);

// Like stillmap_row_field, for an element of a vector or a list. There are `depth` numbers in
// `path`: that of the element, then that of an element within it, and so on.
struct stillmap_error *stillmap_row_element(const struct stillmap_schema *schema,
                                            const void *row,
                                            size_t row_len,
                                            size_t column,
                                            const size_t *path,
                                            size_t depth,
                                            struct stillmap_field *field);

// Makes the default options.
struct stillmap_error *stillmap_options_new(struct stillmap_options **options);

// Sets an option. A name or a value that cannot be read is refused here, and changes nothing.
// Ranges and contradictions are checked when the options are used. The default comes first:
//
//   optimize          none by default; speed, size or disk chooses what the others leave open
//   ordered           false, or true to keep the keys in order whatever is chosen
//   layout            sorted, hashed, compact, fixed, binned, paged
//   keys              plain, or tokens for the layouts hashed and compact
//   values            plain, shared, zstd, tokens
//   zstd-level        6, or 1 to 22
//   duplicates        error, first, last, all
//   key-type          none by default; bytes, text, hex, u64, i64, uuid, ip
//   value-type        likewise
//   scheme            pilot (chd for paged), or another scheme's name
//   fingerprint-bits  8 (0 for paged and binned), 0, 16
//   value-alignment   1, or a power of two up to 64
//   threads           0 for one a core, or the most to build on
//   memory            1G, or the most that a build uses, in bytes or with a unit, from 16M up
//   spill-dir         the system's temporary folder, or another for what does not fit in memory
struct stillmap_error *stillmap_options_set(struct stillmap_options *options,
                                            const char *name,
                                            const char *value);

// Stores bytes beside the entries, under a name in UTF-8, in place of any earlier ones of that name.
struct stillmap_error *stillmap_options_metadata(struct stillmap_options *options,
                                                 const char *name,
                                                 const void *value,
                                                 size_t value_len);

// Frees options.
void stillmap_options_free(struct stillmap_options *options);

// Makes a builder. `options` may be NULL.
struct stillmap_error *stillmap_builder_new(const struct stillmap_options *options,
                                            struct stillmap_builder **builder);

// Adds a copy of an entry. A refused entry leaves the builder as it was, but after an I/O error
// every call fails. A repeated key is noticed only by stillmap_builder_finish.
struct stillmap_error *stillmap_builder_insert(struct stillmap_builder *builder,
                                               const void *key,
                                               size_t key_len,
                                               const void *value,
                                               size_t value_len);

// Records that a key is deleted, which hides it in the older tables of a stack. It counts as an
// occurrence of the key, and fails as an insertion does.
struct stillmap_error *stillmap_builder_delete(struct stillmap_builder *builder,
                                               const void *key,
                                               size_t key_len);

// Like stillmap_options_metadata, at any time before the builder is finished.
struct stillmap_error *stillmap_builder_metadata(struct stillmap_builder *builder,
                                                 const char *name,
                                                 const void *value,
                                                 size_t value_len);

// Sorts the entries and writes the table. If the sink cannot be opened, the builder keeps its
// entries for another try. After any other outcome it can only be freed.
struct stillmap_error *stillmap_builder_finish(struct stillmap_builder *builder,
                                               const struct stillmap_sink *sink);

// Frees a builder.
void stillmap_builder_free(struct stillmap_builder *builder);

// Makes a writer. `options` may be NULL. A repeated key is an error unless "duplicates" is "all".
struct stillmap_error *stillmap_writer_new(const struct stillmap_options *options,
                                           const struct stillmap_sink *sink,
                                           struct stillmap_writer **writer);

// Adds an entry whose key is above all before it. A refused entry leaves the writer as it was, but
// after an I/O error every call fails.
struct stillmap_error *stillmap_writer_insert(struct stillmap_writer *writer,
                                              const void *key,
                                              size_t key_len,
                                              const void *value,
                                              size_t value_len);

// Records that a key is deleted, under the same rules as an insertion.
struct stillmap_error *stillmap_writer_delete(struct stillmap_writer *writer,
                                              const void *key,
                                              size_t key_len);

// Like stillmap_options_metadata, at any time before the writer is finished. So it can store
// statistics of the entries.
struct stillmap_error *stillmap_writer_metadata(struct stillmap_writer *writer,
                                                const char *name,
                                                const void *value,
                                                size_t value_len);

// About how large the table would be if it were finished now, without its index and before its
// values are shared or compressed. An engine can start a new table once this passes a limit.
struct stillmap_error *stillmap_writer_bytes_written(struct stillmap_writer *writer,
                                                     uint64_t *bytes);

// Writes the rest of the table, and publishes it if the sink is a path. Whatever the outcome, the
// writer can then only be freed.
struct stillmap_error *stillmap_writer_finish(struct stillmap_writer *writer);

// Frees a writer. If it was not finished, nothing is published.
void stillmap_writer_free(struct stillmap_writer *writer);

// Writes one table that reads as `stack` does. `stack` may be a single table, and the sink's path may
// be that of one of its tables. `deleted` is a stillmap_deleted_keys, and `options` may be NULL.
//
// A dataset gives its entries, and no deleted keys.
//
// The tables' types, value alignment and several values for a key carry over. So does the oldest
// table's way of storing values, unless the options name one. All else, the layout and the metadata
// too, comes from the options.
struct stillmap_error *stillmap_merge(const struct stillmap_table *stack,
                                      int deleted,
                                      const struct stillmap_options *options,
                                      const struct stillmap_sink *sink);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* STILLMAP_H */
