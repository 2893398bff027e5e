// A program written against release 0.1.1, which uses every function, constant and struct of its
// header. stillmap.h beside it is that header. It writes files in the working folder.
//
// Never edit this folder. If something here fails, a change has broken a user's program.

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <stillmap.h>

#define CHECK(condition) check(condition, __LINE__, #condition)
#define FAILS(kind, call) fails(kind, call, __LINE__)
#define OK(call) FAILS(STILLMAP_KIND_NONE, call)
// A literal, as a pointer and a length.
#define S(literal) literal, sizeof literal - 1

static void check(bool holds, int line, const char *what) {
  if (holds) return;
  fprintf(stderr, "%s: line %d failed: %s\n", __FILE__, line, what);
  exit(1);
}

static void fails(stillmap_kind kind, stillmap_error *error, int line) {
  check(stillmap_error_kind(error) == kind, line, error ? stillmap_error_message(error) : "no error");
  stillmap_error_free(error);
}

static bool is(stillmap_bytes bytes, const char *text) {
  return bytes.data && bytes.len == strlen(text) && memcmp(bytes.data, text, bytes.len) == 0;
}

// A file in memory. Its callbacks return `status`.
typedef struct {
  char bytes[1 << 16];
  size_t len;
  int status, releases;
} memory;

static int append(void *context, const void *data, size_t len) {
  memory *file = context;
  CHECK(len <= sizeof file->bytes - file->len);
  memcpy(file->bytes + file->len, data, len);
  file->len += len;
  return file->status;
}

static int fetch(void *context, void *into, size_t len, uint64_t offset) {
  memory *file = context;
  memcpy(into, file->bytes + offset, len);
  return file->status;
}

static void release(void *context) { ((memory *)context)->releases++; }

static stillmap_options *option(const char *name, const char *value) {
  stillmap_options *options;
  OK(stillmap_options_new(&options));
  OK(stillmap_options_set(options, name, value));
  return options;
}

// Three entries, and "date" as a deleted key. It frees the options.
static void write_fruit(stillmap_options *options, stillmap_sink sink) {
  stillmap_builder *builder;
  OK(stillmap_builder_new(options, &builder));
  stillmap_options_free(options);
  OK(stillmap_builder_insert(builder, S("plum"), S("blue")));
  OK(stillmap_builder_insert(builder, S("kiwi"), S("lime")));
  OK(stillmap_builder_insert(builder, S("pear"), S("gold")));
  OK(stillmap_builder_delete(builder, S("date")));
  OK(stillmap_builder_finish(builder, &sink));
  stillmap_builder_free(builder);
}

static const stillmap_sink TO_FILE = {"fruit.smap", NULL, NULL};

static stillmap_table *load(void) {
  stillmap_table *table;
  OK(stillmap_open(TO_FILE.path, STILLMAP_ACCESS_LOAD, &table));
  return table;
}

static stillmap_table *fruit(stillmap_options *options) {
  write_fruit(options, TO_FILE);
  return load();
}

// It closes the table.
static stillmap_info info_of(stillmap_table *table) {
  struct {
    stillmap_info info;
    uint64_t after;
  } room = {.after = 7};
  OK(stillmap_table_info(table, &room.info));
  CHECK(room.after == 7 && sizeof room.info.reserved <= 16 * sizeof(uint64_t));
  stillmap_close(table);
  return room.info;
}

// It closes the table.
static void read_fruit(stillmap_table *table) {
  stillmap_buffer *buffer;
  stillmap_bytes value, found[2], keys[2] = {{S("date")}, {.data = "plum", .len = 4}};
  const stillmap_bytes *values;
  size_t count;
  bool is_deleted;
  OK(stillmap_buffer_new(&buffer));
  OK(stillmap_warm(table));
  OK(stillmap_get(table, S("kiwi"), buffer, &value));
  CHECK(is(value, "lime"));
  OK(stillmap_lookup(table, S("date"), buffer, &value, &is_deleted));
  CHECK(!value.data && is_deleted);
  OK(stillmap_lookup(table, NULL, 0, buffer, &value, &is_deleted));
  CHECK(!value.data && !is_deleted);
  OK(stillmap_get_all(table, S("pear"), buffer, &values, &count));
  CHECK(count == 1 && is(values[0], "gold"));
  OK(stillmap_get_batch(table, keys, 2, buffer, found));
  CHECK(!found[0].data && is(found[1], "blue"));
  OK(stillmap_verify(table, STILLMAP_DEPTH_CHECKSUMS));
  OK(stillmap_verify(table, STILLMAP_DEPTH_FULL));

  stillmap_cursor *cursor, *with_deleted;
  stillmap_entry entry;
  OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_DROP, &cursor));
  OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_KEEP, &with_deleted));
  stillmap_close(table);
  OK(stillmap_cursor_next(cursor, &entry));
  CHECK(is(entry.key, "kiwi") && is(entry.value, "lime"));
  OK(stillmap_cursor_seek(cursor, S("p"), &entry));
  OK(stillmap_cursor_all_values(cursor, buffer, &values, &count));
  CHECK(is(entry.key, "pear") && count == 1 && is(values[0], "gold"));
  OK(stillmap_cursor_seek_last(cursor, &entry));
  OK(stillmap_cursor_next(cursor, &entry));
  CHECK(!entry.key.data);
  OK(stillmap_cursor_prev(cursor, &entry));
  CHECK(is(entry.key, "plum"));
  OK(stillmap_cursor_seek_first(with_deleted, &entry));
  CHECK(is(entry.key, "date") && !entry.value.data);
  stillmap_cursor_free(cursor);
  stillmap_cursor_free(with_deleted);
  stillmap_buffer_free(buffer);
}

static void opening(void) {
  const stillmap_access accesses[] = {STILLMAP_ACCESS_MAP, STILLMAP_ACCESS_LOAD, STILLMAP_ACCESS_READ};
  const stillmap_advice advice[] = {STILLMAP_ADVICE_NORMAL, STILLMAP_ADVICE_RANDOM,
                                    STILLMAP_ADVICE_SEQUENTIAL, STILLMAP_ADVICE_PRELOAD};
  stillmap_table *table;
  write_fruit(NULL, TO_FILE);
  for (int i = 0; i < 3; i++) {
    OK(stillmap_open("fruit.smap", accesses[i], &table));
    for (int j = 0; j < 4; j++) OK(stillmap_advise(table, advice[j]));
    // The system may refuse to lock memory.
    stillmap_error *error = stillmap_advise(table, STILLMAP_ADVICE_LOCK_INDEX);
    FAILS(error ? STILLMAP_KIND_IO : STILLMAP_KIND_NONE, error);
    read_fruit(table);
  }

  static memory file;
  write_fruit(NULL, (stillmap_sink){.path = NULL, .write = append, .context = &file});
  OK(stillmap_open_memory(file.bytes, file.len, release, &file, &table));
  stillmap_bytes lent;
  OK(stillmap_get(table, S("kiwi"), NULL, &lent));
  CHECK((const char *)lent.data > file.bytes && (const char *)lent.data < file.bytes + file.len);
  read_fruit(table);
  stillmap_source source = {.size = file.len, .read = fetch, .release = release, .context = &file};
  OK(stillmap_open_source(&source, &table));
  read_fruit(table);
  CHECK(file.releases == 2);

  file.status = 42;
  stillmap_error *error = stillmap_open_source(&(stillmap_source){file.len, fetch, NULL, &file}, &table);
  CHECK(stillmap_error_code(error) == 42 && *stillmap_error_message(error) && !table);
  FAILS(STILLMAP_KIND_IO, error);
  FAILS(STILLMAP_KIND_DAMAGED, stillmap_open_memory(file.bytes, file.len - 1, NULL, NULL, &table));
}

static void options(void) {
  stillmap_info info = info_of(fruit(NULL));
  CHECK(info.entries == 3 && info.deleted == 1 && info.bytes > 24);
  CHECK(!strcmp(info.layout, "sorted") && !strcmp(info.scheme, "pilot") && !strcmp(info.values, "plain"));
  CHECK(!*info.key_type && !*info.value_type && info.fingerprint_bits == 8 && info.value_alignment == 1);
  CHECK(info.is_ordered && !info.has_lists && info.lends_values);

  const char *layouts[] = {"sorted", "compact", "hashed", "fixed", "paged"};
  for (int i = 0; i < 5; i++) {
    info = info_of(fruit(option("layout", layouts[i])));
    CHECK(!strcmp(info.layout, layouts[i]) && info.is_ordered == (i < 2));
  }
  const char *encodings[] = {"plain", "shared", "zstd"};
  for (int i = 0; i < 3; i++) {
    read_fruit(fruit(option("values", encodings[i])));
    info = info_of(load());
    CHECK(!strcmp(info.values, encodings[i]) && info.lends_values == (i < 2));
  }
  const char *types[] = {"bytes", "text", "hex", "u64", "i64"};
  for (int i = 0; i < 5; i++) {
    stillmap_options *typed = option("key-type", types[i]);
    stillmap_builder *builder;
    OK(stillmap_options_set(typed, "value-type", types[4 - i]));
    OK(stillmap_builder_new(typed, &builder));
    OK(stillmap_builder_insert(builder, S("8 bytes."), S("8 bytes.")));
    OK(stillmap_builder_finish(builder, &TO_FILE));
    stillmap_builder_free(builder);
    stillmap_options_free(typed);
    info = info_of(load());
    CHECK(!strcmp(info.key_type, types[i]) && !strcmp(info.value_type, types[4 - i]));
  }

  const char *others[][2] = {{"duplicates", "error"}, {"duplicates", "first"},  {"duplicates", "last"},
                             {"duplicates", "all"},   {"fingerprint-bits", "16"}, {"value-alignment", "4"},
                             {"threads", "1"},        {"memory", "16777216"},   {"spill-dir", "."},
                             {"zstd-level", "3"}};
  stillmap_options *all = option("scheme", "fks");
  for (int i = 0; i < 10; i++) OK(stillmap_options_set(all, others[i][0], others[i][1]));
  OK(stillmap_options_metadata(all, "by", S("me")));
  stillmap_table *table = fruit(all);
  stillmap_buffer *buffer;
  stillmap_bytes note;
  OK(stillmap_buffer_new(&buffer));
  OK(stillmap_table_metadata(table, "by", buffer, &note));
  CHECK(is(note, "me"));
  OK(stillmap_table_metadata(table, "at", buffer, &note));
  CHECK(!note.data);
  stillmap_buffer_free(buffer);
  info = info_of(table);
  CHECK(!strcmp(info.scheme, "fks") && info.fingerprint_bits == 16 && info.value_alignment == 4);
  CHECK(info.has_lists);
}

static void stacks_and_merges(void) {
  stillmap_table *tables[2], *stack;
  stillmap_writer *writer;
  uint64_t before, after;
  tables[1] = fruit(option("layout", "compact"));
  OK(stillmap_writer_new(NULL, &TO_FILE, &writer));
  OK(stillmap_writer_bytes_written(writer, &before));
  OK(stillmap_writer_delete(writer, S("fig")));
  OK(stillmap_writer_insert(writer, S("kiwi"), S("lime")));
  FAILS(STILLMAP_KIND_OUT_OF_ORDER, stillmap_writer_insert(writer, S("apple"), S("")));
  OK(stillmap_writer_bytes_written(writer, &after));
  CHECK(after > before);
  OK(stillmap_writer_finish(writer));
  stillmap_writer_free(writer);
  tables[0] = load();
  OK(stillmap_stack(tables, 2, &stack));
  stillmap_close(tables[0]);
  stillmap_close(tables[1]);

  const stillmap_deleted_keys keep = STILLMAP_DELETED_KEYS_KEEP;
  OK(stillmap_merge(stack, keep, NULL, &TO_FILE));
  // The layout comes from the options, and not from the oldest table.
  stillmap_info info = info_of(load());
  CHECK(info.entries == 3 && info.deleted == 2 && !strcmp(info.layout, "sorted"));
  stillmap_options *hashed = option("layout", "hashed");
  OK(stillmap_merge(stack, STILLMAP_DELETED_KEYS_DROP, hashed, &TO_FILE));
  stillmap_options_free(hashed);
  info = info_of(load());
  CHECK(info.entries == 3 && info.deleted == 0 && !strcmp(info.layout, "hashed"));
  read_fruit(stack);
}

// The first error in a build of "a" and then `key`. It frees the options.
static stillmap_error *build(stillmap_options *options, const char *key, size_t key_len) {
  stillmap_builder *builder;
  OK(stillmap_builder_new(options, &builder));
  stillmap_error *error = stillmap_builder_insert(builder, S("a"), S(""));
  if (!error) error = stillmap_builder_insert(builder, key, key_len, S(""));
  if (!error) error = stillmap_builder_finish(builder, &TO_FILE);
  stillmap_builder_free(builder);
  stillmap_options_free(options);
  return error;
}

static void errors(void) {
  static char long_key[(1 << 20) + 1];
  stillmap_table *table, *tables[2];
  stillmap_error *error = stillmap_open("absent.smap", STILLMAP_ACCESS_MAP, &table);
  CHECK(stillmap_error_code(error) == ENOENT);
  FAILS(STILLMAP_KIND_IO, error);
  FAILS(STILLMAP_KIND_INVALID_ARGUMENT, stillmap_open(NULL, STILLMAP_ACCESS_MAP, &table));
  FAILS(STILLMAP_KIND_FOREIGN, stillmap_open_memory(S("this is some other file"), NULL, NULL, &table));
  FAILS(STILLMAP_KIND_DUPLICATE_KEY, build(NULL, S("a")));
  FAILS(STILLMAP_KIND_TOO_LARGE, build(NULL, long_key, sizeof long_key));
  FAILS(STILLMAP_KIND_UNEVEN_WIDTH, build(option("layout", "fixed"), S("bb")));
  FAILS(STILLMAP_KIND_INVALID_VALUE, build(option("key-type", "text"), S("\xff")));
  stillmap_options *options = option("threads", "0");
  FAILS(STILLMAP_KIND_INVALID_OPTION, stillmap_options_set(options, "layout", "none"));
  stillmap_options_free(options);

  stillmap_cursor *cursor;
  stillmap_entry entry;
  table = fruit(option("layout", "hashed"));
  OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_DROP, &cursor));
  FAILS(STILLMAP_KIND_UNORDERED, stillmap_cursor_seek(cursor, S("p"), &entry));
  stillmap_cursor_free(cursor);
  stillmap_close(table);

  tables[0] = fruit(option("key-type", "text"));
  tables[1] = fruit(option("key-type", "hex"));
  OK(stillmap_stack(tables, 2, &table));
  FAILS(STILLMAP_KIND_TYPE_MISMATCH, stillmap_merge(table, STILLMAP_DELETED_KEYS_KEEP, NULL, &TO_FILE));
  stillmap_close(tables[0]);
  stillmap_close(tables[1]);
  stillmap_close(table);

  CHECK(stillmap_error_code(NULL) == 0 && stillmap_error_message(NULL));
  stillmap_close(NULL);
}

// A program that was compiled against the release has these numbers in it.
static void numbers(void) {
  const int kinds[] = {
      STILLMAP_KIND_NONE,           STILLMAP_KIND_INVALID_ARGUMENT, STILLMAP_KIND_IO,
      STILLMAP_KIND_FOREIGN,        STILLMAP_KIND_DAMAGED,          STILLMAP_KIND_TOO_NEW,
      STILLMAP_KIND_DUPLICATE_KEY,  STILLMAP_KIND_OUT_OF_ORDER,     STILLMAP_KIND_TOO_LARGE,
      STILLMAP_KIND_UNEVEN_WIDTH,   STILLMAP_KIND_UNORDERED,        STILLMAP_KIND_TYPE_MISMATCH,
      STILLMAP_KIND_INVALID_VALUE,  STILLMAP_KIND_INVALID_OPTION,   STILLMAP_KIND_GAVE_UP,
      STILLMAP_KIND_ALREADY_FAILED, STILLMAP_KIND_INTERNAL};
  const int advice[] = {STILLMAP_ADVICE_NORMAL, STILLMAP_ADVICE_RANDOM, STILLMAP_ADVICE_SEQUENTIAL,
                        STILLMAP_ADVICE_PRELOAD, STILLMAP_ADVICE_LOCK_INDEX};
  const stillmap_depth depths[] = {STILLMAP_DEPTH_CHECKSUMS, STILLMAP_DEPTH_FULL};
  for (int i = 0; i < 17; i++) CHECK(kinds[i] == i);
  for (int i = 0; i < 5; i++) CHECK(advice[i] == i);
  CHECK(depths[0] == 0 && depths[1] == 1);
  CHECK(STILLMAP_ACCESS_MAP == 0 && STILLMAP_ACCESS_LOAD == 1 && STILLMAP_ACCESS_READ == 2);
}

int main(void) {
  CHECK(strchr(stillmap_version(), '.'));
  numbers();
  opening();
  options();
  stacks_and_merges();
  errors();
  puts("the C program of 0.1.1 works");
  return 0;
}
