// What goes in comes out: in every layout and encoding, however the table is opened.
#include <pthread.h>

#include "check.h"

enum { KEYS = 120, KEY_LEN = 8, VALUE_LEN = 90 };

static char keys[KEYS + 1][KEY_LEN + 1];  // The last is in no table.
static char values[KEYS][2][VALUE_LEN + 1];

typedef struct {
    const char *layout, *encoding;
    bool has_lists, is_ordered;
} shape;

static void make_values(int len) {
    for (int i = 0; i < 2 * KEYS; i++) sprintf(values[i / 2][i % 2], "%0*d", len, i % 77);
}

static bool is_deleted(size_t i) { return i % 10 == 3; }
static bool is_live(size_t i) { return i < KEYS && !is_deleted(i); }

static size_t values_of(shape shape, size_t i) {
    return !is_live(i) ? 0 : shape.has_lists && i % 2 ? 2 : 1;
}

static void check_value(stillmap_bytes value, size_t i) {
    CHECK(is_live(i) ? is(value, values[i][0]) : !value.data && !value.len);
}

static void check_list(const stillmap_bytes *list, size_t count, shape shape, size_t i) {
    CHECK(count == values_of(shape, i));
    for (size_t n = 0; n < count; n++) CHECK(is(list[n], values[i][n]));
}

// Checks the table and closes it.
static void check_table(stillmap_table *table, shape shape, bool is_in_memory) {
    stillmap_buffer *buffer;
    stillmap_bytes value, asked[KEYS + 1], answers[KEYS + 1];
    const stillmap_bytes *list;
    size_t count;
    OK(stillmap_buffer_new(&buffer));

    stillmap_info info;
    memset(&info, 1, sizeof info);
    OK(stillmap_table_info(table, &info));
    CHECK(info.reserved[0] == 0 && info.reserved[15] == 0);
    CHECK(info.entries == KEYS - KEYS / 10 && info.deleted == KEYS / 10);
    CHECK(!strcmp(info.layout, shape.layout) && !strcmp(info.values, shape.encoding));
    CHECK(info.has_lists == shape.has_lists && info.is_ordered == shape.is_ordered);
    CHECK(info.lends_values == (is_in_memory && strcmp(shape.encoding, "zstd")));

    for (size_t i = 0; i <= KEYS; i++) {
        bool deleted;
        OK(stillmap_get(table, keys[i], KEY_LEN, buffer, &value));
        check_value(value, i);
        OK(stillmap_lookup(table, keys[i], KEY_LEN, buffer, &value, &deleted));
        check_value(value, i);
        CHECK(deleted == is_deleted(i));
        OK(stillmap_get_all(table, keys[i], KEY_LEN, buffer, &list, &count));
        check_list(list, count, shape, i);
        asked[i] = (stillmap_bytes){keys[i], KEY_LEN};
    }
    OK(stillmap_get_batch(table, asked, KEYS + 1, info.lends_values ? NULL : buffer, answers));
    for (size_t i = 0; i <= KEYS; i++) check_value(answers[i], i);

    stillmap_error *error = stillmap_get(table, keys[0], KEY_LEN, NULL, &value);
    if (info.lends_values) {
        OK(error);
        check_value(value, 0);
    } else {
        FAILS(error, INVALID_ARGUMENT, "stillmap_buffer_new");
        CHECK(!value.data);
    }
    OK(stillmap_advise(table, STILLMAP_ADVICE_RANDOM));
    OK(stillmap_warm(table));
    OK(stillmap_verify(table, STILLMAP_DEPTH_FULL));

    stillmap_cursor *cursor;
    stillmap_entry entry;
    bool seen[KEYS] = {false};
    OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_KEEP, &cursor));
    stillmap_close(table);
    for (size_t step = 0; step < KEYS; step++) {
        size_t i = 0;
        OK(stillmap_cursor_next(cursor, &entry));
        while (i < KEYS && !is(entry.key, keys[i])) i++;
        CHECK(i < KEYS && !seen[i] && (i == step || !shape.is_ordered));
        seen[i] = true;
        OK(stillmap_cursor_all_values(cursor, buffer, &list, &count));
        check_list(list, count, shape, i);
        check_value(entry.value, i);
    }
    OK(stillmap_cursor_next(cursor, &entry));
    CHECK(!entry.key.data);
    error = stillmap_cursor_seek(cursor, S("key-0050+"), &entry);
    if (shape.is_ordered) {
        OK(error);
        OK(stillmap_cursor_seek(cursor, entry.key.data, entry.key.len, &entry));
        CHECK(is(entry.key, keys[51]));
    } else {
        FAILS(error, UNORDERED, shape.layout);
    }
    stillmap_cursor_free(cursor);
    stillmap_buffer_free(buffer);
}

static void check_shape(shape shape) {
    stillmap_options *options = options_of(LIST("layout", shape.layout, "values", shape.encoding,
                                                "duplicates", shape.has_lists ? "all" : "error"));
    store bytes = {0};
    stillmap_sink sink = sink_into(&bytes);
    stillmap_builder *builder;
    stillmap_writer *writer;
    OK(stillmap_builder_new(options, &builder));
    OK(stillmap_writer_new(options, &(stillmap_sink){.path = "shape.smap"}, &writer));
    stillmap_options_free(options);
    for (size_t i = 0, j = KEYS - 1; i < KEYS; i++, j--) {
        if (is_deleted(i)) OK(stillmap_writer_delete(writer, keys[i], KEY_LEN));
        if (is_deleted(j)) OK(stillmap_builder_delete(builder, keys[j], KEY_LEN));
        for (size_t n = 0; n < values_of(shape, i); n++) {
            OK(stillmap_writer_insert(writer, keys[i], KEY_LEN, values[i][n], strlen(values[i][n])));
        }
        for (size_t n = 0; n < values_of(shape, j); n++) {
            OK(stillmap_builder_insert(builder, keys[j], KEY_LEN, values[j][n], strlen(values[j][n])));
        }
    }
    uint64_t written;
    OK(stillmap_writer_bytes_written(writer, &written));
    CHECK(written > KEYS / 2 * strlen(values[0][0]));
    OK(stillmap_writer_finish(writer));
    OK(stillmap_builder_finish(builder, &sink));
    stillmap_writer_free(writer);
    stillmap_builder_free(builder);
    // Otherwise the values were left plain, and nothing here would need decoding.
    if (!strcmp(shape.encoding, "zstd") && !shape.has_lists && strcmp(shape.layout, "paged")) {
        CHECK(bytes.len < KEYS * VALUE_LEN);
    }

    stillmap_table *table;
    for (int access = STILLMAP_ACCESS_MAP; access <= STILLMAP_ACCESS_READ; access++) {
        OK(stillmap_open("shape.smap", access, &table));
        check_table(table, shape, access != STILLMAP_ACCESS_READ);
    }
    stillmap_source source = source_from(&bytes);
    OK(stillmap_open_source(&source, &table));
    check_table(table, shape, false);
    CHECK(bytes.releases == 1);
    OK(stillmap_open_memory(bytes.data, bytes.len, free, bytes.data, &table));
    check_table(table, shape, true);
}

static void test_every_shape(void) {
    const char *layouts[] = {"sorted", "compact", "hashed", "paged"};
    const char *encodings[] = {"plain", "shared", "zstd"};
    for (size_t l = 0; l < COUNT(layouts); l++) {
        for (size_t e = 0; e < COUNT(encodings); e++) {
            check_shape((shape){layouts[l], encodings[e], false, l < 2});
            check_shape((shape){layouts[l], encodings[e], true, l < 2});
        }
    }
    check_shape((shape){"fixed", "plain", false, false});
    make_values(8);
    check_shape((shape){"binned", "plain", false, false});
    make_values(VALUE_LEN);
}

static void test_empty_and_chained_keys(void) {
    stillmap_close(table_of("chain.smap", NULL, LIST("", "a", "a", "b", "b", "")));
    for (int access = STILLMAP_ACCESS_MAP; access <= STILLMAP_ACCESS_READ; access++) {
        stillmap_table *table;
        stillmap_buffer *buffer;
        stillmap_cursor *cursor;
        stillmap_entry entry;
        stillmap_bytes value = {NULL, 0}, next;
        OK(stillmap_open("chain.smap", access, &table));
        OK(stillmap_buffer_new(&buffer));
        // Each key lies in the buffer that is to take its value.
        for (const char *const *link = LIST("a", "b", "", "a"); *link; link++) {
            OK(stillmap_get(table, value.data, value.len, buffer, &value));
            CHECK(is(value, *link));
        }
        OK(stillmap_get_batch(table, &value, 1, buffer, &next));
        CHECK(is(next, "b"));
        OK(stillmap_get_batch(table, &(stillmap_bytes){NULL, 0}, 1, buffer, &next));
        CHECK(is(next, "a"));
        OK(stillmap_get_batch(table, NULL, 0, buffer, NULL));
        OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_DROP, &cursor));
        OK(stillmap_cursor_seek_first(cursor, &entry));
        CHECK(is(entry.key, ""));
        OK(stillmap_cursor_seek_last(cursor, &entry));
        CHECK(is(entry.key, "b") && is(entry.value, ""));
        stillmap_close(table);
        stillmap_cursor_free(cursor);
        stillmap_buffer_free(buffer);
    }
}

static void test_stack_and_merge(void) {
    stillmap_table *stack, *merged, *tables[] = {
        table_of("new.smap", LIST("values", "zstd"), LIST("a", values[0][0], "b", NULL)),
        table_of("old.smap", NULL, LIST("a", "old", "b", "old", "c", "old")),
    };
    stillmap_buffer *buffer;
    stillmap_bytes value;
    stillmap_info info;
    bool deleted;
    OK(stillmap_buffer_new(&buffer));
    OK(stillmap_stack(tables, 2, &stack));
    stillmap_close(tables[0]);
    stillmap_close(tables[1]);
    OK(stillmap_get(stack, S("a"), buffer, &value));
    CHECK(is(value, values[0][0]));
    OK(stillmap_lookup(stack, S("b"), buffer, &value, &deleted));
    CHECK(!value.data && deleted);
    FAILS(stillmap_get(stack, S("c"), NULL, &value), INVALID_ARGUMENT, "compressed");
    FAILS(stillmap_table_info(stack, &info), INVALID_ARGUMENT, "stack of 2");

    stillmap_cursor *cursor;
    stillmap_entry entry;
    OK(stillmap_cursor_new(stack, STILLMAP_DELETED_KEYS_DROP, &cursor));
    OK(stillmap_cursor_seek(cursor, S("b"), &entry));
    CHECK(is(entry.key, "c") && is(entry.value, "old"));
    OK(stillmap_cursor_prev(cursor, &entry));
    CHECK(is(entry.key, "a") && is(entry.value, values[0][0]));
    stillmap_cursor_free(cursor);

    stillmap_options *options = options_of(LIST("layout", "hashed"));
    for (int what = STILLMAP_DELETED_KEYS_KEEP; what <= STILLMAP_DELETED_KEYS_DROP; what++) {
        OK(stillmap_merge(stack, what, options, &(stillmap_sink){.path = "old.smap"}));
        OK(stillmap_open("old.smap", STILLMAP_ACCESS_MAP, &merged));
        OK(stillmap_table_info(merged, &info));
        CHECK(info.entries == 2 && info.deleted == (what == STILLMAP_DELETED_KEYS_KEEP));
        OK(stillmap_get(merged, S("a"), NULL, &value));
        CHECK(is(value, values[0][0]));

        stillmap_table *nested, *both[] = {merged, stack};
        OK(stillmap_stack(both, 2, &nested));
        FAILS(stillmap_cursor_new(nested, what, &cursor), UNORDERED, "hashed");
        stillmap_close(nested);
        stillmap_close(merged);
    }
    stillmap_close(stack);
    OK(stillmap_stack(NULL, 0, &stack));
    OK(stillmap_get(stack, S("a"), NULL, &value));
    CHECK(!value.data);
    stillmap_close(stack);
    stillmap_options_free(options);
    stillmap_buffer_free(buffer);
}

static void test_options_reach_the_table(void) {
    stillmap_options *options = options_of(
        LIST("scheme", "fks", "fingerprint-bits", "16", "value-alignment", "32", "key-type", "text",
             "value-type", "u64", "duplicates", "last", "threads", "1", "memory", "16777216",
             "spill-dir", "."));
    stillmap_builder *builder;
    stillmap_table *table;
    stillmap_buffer *buffer;
    stillmap_bytes value;
    stillmap_info info;
    OK(stillmap_options_metadata(options, "source", S("orchard")));
    OK(stillmap_builder_new(options, &builder));
    OK(stillmap_builder_insert(builder, S("a"), S("11111111")));
    OK(stillmap_builder_insert(builder, S("a"), S("22222222")));
    FAILS(stillmap_builder_insert(builder, S("b"), S("1")), INVALID_VALUE, "u64");
    OK(stillmap_builder_finish(builder, &(stillmap_sink){.path = "options.smap"}));
    OK(stillmap_open("options.smap", STILLMAP_ACCESS_MAP, &table));
    OK(stillmap_table_info(table, &info));
    CHECK(!strcmp(info.scheme, "fks") && info.fingerprint_bits == 16 && info.value_alignment == 32);
    CHECK(!strcmp(info.key_type, "text") && !strcmp(info.value_type, "u64"));
    OK(stillmap_get(table, S("a"), NULL, &value));
    CHECK(is(value, "22222222") && (uintptr_t)value.data % 32 == 0);
    OK(stillmap_buffer_new(&buffer));
    OK(stillmap_table_metadata(table, "source", buffer, &value));
    CHECK(is(value, "orchard"));
    OK(stillmap_table_metadata(table, "other", buffer, &value));
    CHECK(!value.data);
    stillmap_buffer_free(buffer);
    stillmap_close(table);
    stillmap_builder_free(builder);
    stillmap_options_free(options);
}

static void test_metadata_after_the_last_key(void) {
    stillmap_builder *builder;
    stillmap_writer *writer;
    stillmap_buffer *buffer;
    OK(stillmap_builder_new(NULL, &builder));
    OK(stillmap_builder_insert(builder, S("a"), S("1")));
    OK(stillmap_builder_metadata(builder, "count", S("one")));
    OK(stillmap_builder_finish(builder, &(stillmap_sink){.path = "built.smap"}));
    FAILS(stillmap_builder_metadata(builder, "count", S("two")), INVALID_ARGUMENT, "used up");
    OK(stillmap_writer_new(NULL, &(stillmap_sink){.path = "written.smap"}, &writer));
    OK(stillmap_writer_metadata(writer, "count", S("none")));
    OK(stillmap_writer_insert(writer, S("a"), S("1")));
    OK(stillmap_writer_metadata(writer, "count", S("one")));
    OK(stillmap_writer_finish(writer));
    FAILS(stillmap_writer_metadata(writer, "count", S("two")), INVALID_ARGUMENT, "used up");
    OK(stillmap_buffer_new(&buffer));
    for (const char *const *path = LIST("built.smap", "written.smap"); *path; path++) {
        stillmap_table *table;
        stillmap_bytes value;
        OK(stillmap_open(*path, STILLMAP_ACCESS_MAP, &table));
        OK(stillmap_table_metadata(table, "count", buffer, &value));
        CHECK(is(value, "one"));
        stillmap_close(table);
    }
    stillmap_buffer_free(buffer);
    stillmap_writer_free(writer);
    stillmap_builder_free(builder);
}

static void test_a_cursor_lends_what_the_table_does(void) {
    for (const char *const *values = LIST("plain", "shared"); *values; values++) {
        stillmap_table *table = table_of("lent.smap", LIST("layout", "compact", "values", *values),
                                         LIST("a", "apple", "b", "banana"));
        stillmap_cursor *cursor;
        stillmap_entry first, second;
        OK(stillmap_cursor_new(table, STILLMAP_DELETED_KEYS_DROP, &cursor));
        OK(stillmap_cursor_next(cursor, &first));
        OK(stillmap_cursor_next(cursor, &second));
        stillmap_cursor_free(cursor);
        CHECK(is(first.value, "apple") && is(second.value, "banana"));
        stillmap_close(table);
    }
}

static void test_uuids_and_addresses(void) {
    stillmap_options *options = options_of(LIST("key-type", "uuid", "value-type", "ip"));
    stillmap_writer *writer;
    stillmap_table *table;
    stillmap_info info;
    OK(stillmap_writer_new(options, &(stillmap_sink){.path = "uuid.smap"}, &writer));
    FAILS(stillmap_writer_insert(writer, S("0123456789abcdef"), S("1234")), INVALID_VALUE, "ip");
    OK(stillmap_writer_insert(writer, S("0123456789abcdef"), S("fedcba9876543210")));
    OK(stillmap_writer_finish(writer));
    OK(stillmap_open("uuid.smap", STILLMAP_ACCESS_MAP, &table));
    OK(stillmap_table_info(table, &info));
    CHECK(!strcmp(info.key_type, "uuid") && !strcmp(info.value_type, "ip"));
    stillmap_close(table);
    stillmap_writer_free(writer);
    stillmap_options_free(options);
}

static void *read_often(void *table) {
    stillmap_buffer *buffer;
    stillmap_bytes value;
    OK(stillmap_buffer_new(&buffer));
    for (int i = 0; i < 500; i++) {
        OK(stillmap_get(table, keys[i % 2], KEY_LEN, buffer, &value));
        check_value(value, i % 2);
    }
    stillmap_buffer_free(buffer);
    return NULL;
}

static void test_threads_share_a_table(void) {
    stillmap_table *table = table_of("threads.smap", LIST("values", "zstd"),
                                     LIST(keys[0], values[0][0], keys[1], values[1][0]));
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) CHECK(!pthread_create(&threads[i], NULL, read_often, table));
    for (int i = 0; i < 4; i++) CHECK(!pthread_join(threads[i], NULL));
    stillmap_close(table);
}

void test_reading(void) {
    for (int i = 0; i <= KEYS; i++) sprintf(keys[i], "key-%04d", i);
    make_values(VALUE_LEN);
    test_every_shape();
    test_empty_and_chained_keys();
    test_stack_and_merge();
    test_options_reach_the_table();
    test_metadata_after_the_last_key();
    test_a_cursor_lends_what_the_table_does();
    test_uuids_and_addresses();
    test_threads_share_a_table();
}
