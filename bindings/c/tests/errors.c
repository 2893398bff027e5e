// Each mistake and failure gives its own error, and loses nothing.
#include <errno.h>

#include "check.h"

#define REFUSES(call, name) FAILS(call, INVALID_ARGUMENT, "`" name "` is NULL")

static void test_null_pointers(void) {
    stillmap_table *table = table_of("null.smap", NULL, LIST("a", "1")), *other = table;
    stillmap_sink sink = {.path = "null.smap"};
    stillmap_buffer *buffer;
    stillmap_cursor *cursor;
    stillmap_writer *writer;
    stillmap_bytes value, key = {S("a")};
    const stillmap_bytes *list;
    stillmap_entry entry;
    stillmap_info info;
    size_t count;
    uint64_t written;
    bool deleted;
    OK(stillmap_buffer_new(&buffer));

    REFUSES(stillmap_open(NULL, 0, &other), "path");
    CHECK(!other);
    REFUSES(stillmap_open("null.smap", 0, NULL), "table");
    REFUSES(stillmap_open_memory(NULL, 1, NULL, NULL, &other), "data");
    REFUSES(stillmap_open_source(NULL, &other), "source");
    REFUSES(stillmap_open_source(&(stillmap_source){0}, &other), "source->read");
    REFUSES(stillmap_stack(NULL, 1, &other), "tables");
    REFUSES(stillmap_stack((stillmap_table *[]){table, NULL}, 2, &other), "tables[1]");
    REFUSES(stillmap_warm(NULL), "table");
    REFUSES(stillmap_advise(NULL, 0), "table");
    REFUSES(stillmap_buffer_new(NULL), "buffer");
    REFUSES(stillmap_get(NULL, S("a"), buffer, &value), "table");
    REFUSES(stillmap_get(table, NULL, 1, buffer, &value), "key");
    REFUSES(stillmap_get(table, S("a"), buffer, NULL), "value");
    REFUSES(stillmap_lookup(NULL, S("a"), buffer, &value, &deleted), "table");
    REFUSES(stillmap_lookup(table, S("a"), buffer, &value, NULL), "is_deleted");
    REFUSES(stillmap_get_all(NULL, S("a"), buffer, &list, &count), "table");
    REFUSES(stillmap_get_all(table, S("a"), NULL, &list, &count), "buffer");
    REFUSES(stillmap_get_batch(NULL, &key, 1, buffer, &value), "table");
    REFUSES(stillmap_get_batch(table, NULL, 1, buffer, &value), "keys");
    REFUSES(stillmap_get_batch(table, &key, 1, buffer, NULL), "values");
    REFUSES(stillmap_get_batch(table, &(stillmap_bytes){NULL, 1}, 1, buffer, &value), "keys[i].data");
    REFUSES(stillmap_cursor_new(NULL, 0, &cursor), "table");
    REFUSES(stillmap_cursor_seek(NULL, S("a"), &entry), "cursor");
    REFUSES(stillmap_cursor_seek_first(NULL, &entry), "cursor");
    REFUSES(stillmap_cursor_seek_last(NULL, &entry), "cursor");
    REFUSES(stillmap_cursor_next(NULL, &entry), "cursor");
    REFUSES(stillmap_cursor_prev(NULL, &entry), "cursor");
    REFUSES(stillmap_cursor_all_values(NULL, buffer, &list, &count), "cursor");
    REFUSES(stillmap_table_info(NULL, &info), "table");
    REFUSES(stillmap_table_metadata(NULL, "a", buffer, &value), "table");
    REFUSES(stillmap_verify(NULL, 0), "table");
    REFUSES(stillmap_options_new(NULL), "options");
    REFUSES(stillmap_options_set(NULL, "layout", "hashed"), "options");
    REFUSES(stillmap_options_metadata(NULL, "a", S("b")), "options");
    REFUSES(stillmap_builder_new(NULL, NULL), "builder");
    REFUSES(stillmap_builder_insert(NULL, S("a"), S("1")), "builder");
    REFUSES(stillmap_builder_delete(NULL, S("a")), "builder");
    REFUSES(stillmap_builder_metadata(NULL, "a", S("b")), "builder");
    REFUSES(stillmap_builder_finish(NULL, &sink), "builder");
    REFUSES(stillmap_writer_new(NULL, NULL, &writer), "sink");
    REFUSES(stillmap_writer_insert(NULL, S("a"), S("1")), "writer");
    REFUSES(stillmap_writer_delete(NULL, S("a")), "writer");
    REFUSES(stillmap_writer_bytes_written(NULL, &written), "writer");
    REFUSES(stillmap_writer_metadata(NULL, "a", S("b")), "writer");
    REFUSES(stillmap_writer_finish(NULL), "writer");
    REFUSES(stillmap_merge(NULL, 0, NULL, &sink), "stack");
    stillmap_close(NULL);
    stillmap_buffer_free(NULL);
    stillmap_cursor_free(NULL);
    stillmap_options_free(NULL);
    stillmap_builder_free(NULL);
    stillmap_writer_free(NULL);

    FAILS(stillmap_get(table, "a", (size_t)-1, buffer, &value), INVALID_ARGUMENT, "length");
    FAILS(stillmap_open("null.smap", 3, &other), INVALID_ARGUMENT, "3 is no stillmap_access");
    FAILS(stillmap_advise(table, -1), INVALID_ARGUMENT, "stillmap_advice");
    FAILS(stillmap_verify(table, 2), INVALID_ARGUMENT, "stillmap_depth");
    FAILS(stillmap_cursor_new(table, 2, &cursor), INVALID_ARGUMENT, "stillmap_deleted_keys");
    FAILS(stillmap_merge(table, 0, NULL, &(stillmap_sink){0}), INVALID_ARGUMENT, "exactly one");
    stillmap_buffer_free(buffer);
    stillmap_close(table);
}

static void test_bad_options(void) {
    stillmap_options *options = options_of(LIST("values", "zstd", "zstd-level", "99"));
    stillmap_builder *builder;
    FAILS(stillmap_options_set(options, "colour", "red"), INVALID_OPTION, "colour");
    FAILS(stillmap_options_set(options, "layout", "heap"), INVALID_OPTION, "hashed");
    FAILS(stillmap_options_set(options, "threads", "-1"), INVALID_OPTION, "whole number");
    FAILS(stillmap_options_set(options, "duplicates", "some"), INVALID_OPTION, "first");
    REFUSES(stillmap_options_set(options, "layout", NULL), "value");
    FAILS(stillmap_builder_new(options, &builder), INVALID_OPTION, "99");
    stillmap_options_free(options);

    stillmap_table *stack, *tables[] = {table_of("text.smap", LIST("key-type", "text"), LIST("a", "")),
                                        table_of("u64.smap", LIST("key-type", "u64"), LIST("12345678", ""))};
    OK(stillmap_stack(tables, 2, &stack));
    FAILS(stillmap_merge(stack, 0, NULL, &(stillmap_sink){.path = "both.smap"}), TYPE_MISMATCH, "u64");
    stillmap_close(stack);
    stillmap_close(tables[0]);
    stillmap_close(tables[1]);
}

static void test_failed_writes_leave_the_old_file(void) {
    stillmap_sink sink = {.path = "kept.smap"};
    stillmap_options *options = options_of(LIST("layout", "fixed"));
    stillmap_builder *builder;
    stillmap_writer *writer;
    stillmap_table *table;
    stillmap_bytes value;
    size_t too_long = (1 << 20) + 1;
    char *long_key = calloc(too_long, 1);

    OK(stillmap_builder_new(NULL, &builder));
    OK(stillmap_builder_insert(builder, S("a"), S("old")));
    FAILS(stillmap_builder_delete(builder, long_key, too_long), TOO_LARGE, "key");
    CHECK(FAILS(stillmap_builder_finish(builder, &(stillmap_sink){.path = "no/x"}), IO, "no/x") == ENOENT);
    OK(stillmap_builder_finish(builder, &sink));
    FAILS(stillmap_builder_finish(builder, &sink), INVALID_ARGUMENT, "used up");
    FAILS(stillmap_builder_insert(builder, S("b"), S("")), INVALID_ARGUMENT, "used up");
    stillmap_builder_free(builder);

    OK(stillmap_builder_new(NULL, &builder));
    OK(stillmap_builder_insert(builder, S("a"), S("new")));
    OK(stillmap_builder_insert(builder, S("a"), S("newer")));
    FAILS(stillmap_builder_finish(builder, &sink), DUPLICATE_KEY, "\"a\"");
    stillmap_builder_free(builder);

    OK(stillmap_writer_new(options, &sink, &writer));
    OK(stillmap_writer_insert(writer, S("b"), S("new")));
    FAILS(stillmap_writer_insert(writer, S("a"), S("new")), OUT_OF_ORDER, "ascend");
    FAILS(stillmap_writer_insert(writer, S("c"), S("wider")), UNEVEN_WIDTH, "width");
    OK(stillmap_writer_insert(writer, S("c"), S("new")));
    stillmap_writer_free(writer);

    OK(stillmap_open("kept.smap", STILLMAP_ACCESS_MAP, &table));
    OK(stillmap_get(table, S("a"), NULL, &value));
    CHECK(is(value, "old"));

    // A sink that says EINTR is not asked again and again.
    store broken = {.failure = EINTR};
    sink = sink_into(&broken);
    CHECK(FAILS(stillmap_merge(table, 0, NULL, &sink), IO, "callback") == EINTR);
    stillmap_close(table);
    stillmap_options_free(options);
    free(long_key);
}

static void test_bad_bytes(void) {
    store bytes = {0};
    stillmap_sink sink = sink_into(&bytes);
    stillmap_writer *writer;
    stillmap_table *table;
    stillmap_buffer *buffer;
    stillmap_cursor *cursor;
    stillmap_entry entry;
    stillmap_bytes value, keys[] = {{S("a")}, {S("b")}}, answers[2];
    static char large[300000];
    OK(stillmap_buffer_new(&buffer));
    OK(stillmap_writer_new(NULL, &sink, &writer));
    OK(stillmap_writer_insert(writer, S("a"), S("1")));
    OK(stillmap_writer_insert(writer, S("b"), large, sizeof large));
    OK(stillmap_writer_finish(writer));
    FAILS(stillmap_writer_finish(writer), INVALID_ARGUMENT, "used up");
    stillmap_writer_free(writer);

    CHECK(FAILS(stillmap_open("absent.smap", 0, &table), IO, "absent.smap") == ENOENT);
    FAILS(stillmap_open_memory(large, sizeof large, NULL, NULL, &table), FOREIGN, "");

    // Each failure to open releases the context, once.
    stillmap_source source = source_from(&bytes);
    FAILS(stillmap_open_memory(bytes.data, bytes.len - 1, source.release, &bytes, &table), DAMAGED, "");
    REFUSES(stillmap_open_memory(bytes.data, bytes.len, source.release, &bytes, NULL), "table");
    REFUSES(stillmap_open_source(&source, NULL), "table");
    bytes.failure = 42;
    CHECK(FAILS(stillmap_open_source(&source, &table), IO, "42") == 42);
    CHECK(bytes.releases == 4);

    // A read that failed can be tried again, and the source outlives the table for its cursor.
    bytes.failure = bytes.releases = 0;
    OK(stillmap_open_source(&source, &table));
    OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_DROP, &cursor));
    bytes.failure = EIO;
    CHECK(FAILS(stillmap_get(table, S("a"), buffer, &value), IO, "callback") == EIO);
    FAILS(stillmap_cursor_next(cursor, &entry), IO, "callback");
    bytes.failure = 0;
    FAILS(stillmap_cursor_next(cursor, &entry), ALREADY_FAILED, "");
    stillmap_close(table);
    OK(stillmap_cursor_seek_first(cursor, &entry));
    CHECK(is(entry.value, "1") && bytes.releases == 0);
    stillmap_cursor_free(cursor);
    CHECK(bytes.releases == 1);

    bytes.data[sizeof large / 2] ^= 1;
    for (int is_in_memory = 0; is_in_memory < 2; is_in_memory++) {
        OK(is_in_memory ? stillmap_open_memory(bytes.data, bytes.len, NULL, NULL, &table)
                        : stillmap_open_source(&source, &table));
        OK(stillmap_get(table, S("a"), buffer, &value));
        FAILS(stillmap_get(table, S("b"), buffer, &value), DAMAGED, "records");
        FAILS(stillmap_get_batch(table, keys, 2, buffer, answers), DAMAGED, "records");
        CHECK(!value.data && !answers[0].data && !answers[1].data);
        FAILS(stillmap_verify(table, STILLMAP_DEPTH_CHECKSUMS), DAMAGED, "records");
        stillmap_close(table);
    }
    stillmap_buffer_free(buffer);
    free(bytes.data);
}

void test_errors(void) {
    test_null_pointers();
    test_bad_options();
    test_failed_writes_leave_the_old_file();
    test_bad_bytes();
}
