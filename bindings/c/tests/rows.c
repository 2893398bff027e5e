// Schemas and fields, from the golden table that has a column of every type.
#include "check.h"

static stillmap_schema *schema;

static stillmap_field field_of(stillmap_bytes row, const char *name, stillmap_field_kind kind) {
    size_t column;
    stillmap_field field;
    OK(stillmap_schema_position(schema, name, &column));
    OK(stillmap_row_field(schema, row.data, row.len, column, &field));
    CHECK(field.kind == (int)kind);
    return field;
}

static void first_row(stillmap_bytes row) {
    CHECK(field_of(row, "bool", STILLMAP_FIELD_KIND_BOOL).integer == 1);
    CHECK(field_of(row, "i8", STILLMAP_FIELD_KIND_INTEGER).integer == -128);
    CHECK(field_of(row, "u64", STILLMAP_FIELD_KIND_UNSIGNED).unsigned_integer == UINT64_MAX);
    CHECK(field_of(row, "f16", STILLMAP_FIELD_KIND_REAL).real == 65504);
    CHECK(field_of(row, "decimal256", STILLMAP_FIELD_KIND_WIDE).wide[0] == 7);
    CHECK(field_of(row, "uuid", STILLMAP_FIELD_KIND_UUID).wide[1] == 0x11);
    CHECK(memcmp(field_of(row, "ip", STILLMAP_FIELD_KIND_IP).wide + 10, "\xff\xff\n\0\0\1", 6) == 0);
    CHECK(is(field_of(row, "text", STILLMAP_FIELD_KIND_TEXT).bytes, ""));
    CHECK(is(field_of(row, "digest", STILLMAP_FIELD_KIND_BYTES).bytes, "\1\2\3"));
    field_of(row, "flags", STILLMAP_FIELD_KIND_NULL);

    stillmap_field field = field_of(row, "vector", STILLMAP_FIELD_KIND_LIST);
    const float *vector = field.bytes.data;
    CHECK(field.count == 3 && field.bytes.len == 12 && vector[0] == 1 && vector[2] == 3);
    field = field_of(row, "nested", STILLMAP_FIELD_KIND_LIST);
    CHECK(field.count == 4 && field.bytes.data == NULL);

    size_t nested;
    OK(stillmap_schema_position(schema, "nested", &nested));
    OK(stillmap_row_element(schema, row.data, row.len, nested, (size_t[]){3, 1}, 2, &field));
    CHECK(field.kind == STILLMAP_FIELD_KIND_REAL && field.real == 2.5);
    FAILS(stillmap_row_element(schema, row.data, row.len, nested, (size_t[]){4}, 1, &field),
          INVALID_ARGUMENT, "no element 4");
    FAILS(stillmap_row_field(schema, row.data, row.len, 35, &field), INVALID_ARGUMENT, "35");
    FAILS(stillmap_row_field(schema, row.data, 9, 0, &field), INVALID_VALUE, "no row");
    FAILS(stillmap_schema_position(schema, "id", &nested), INVALID_ARGUMENT, "no value column");
}

void test_rows(const char *path) {
    stillmap_table *table = table_of("plain.smap", NULL, LIST("apple", "red"));
    OK(stillmap_table_schema(table, &schema));
    CHECK(schema == NULL);
    stillmap_close(table);

    stillmap_columns columns;
    OK(stillmap_open(path, STILLMAP_ACCESS_MAP, &table));
    OK(stillmap_table_schema(table, &schema));
    OK(stillmap_schema_columns(schema, &columns));
    CHECK(columns.key_count == 5 && strcmp(columns.keys[1].name, "id") == 0);
    CHECK(columns.value_count == 35 && strcmp(columns.values[2].type_name, "vector(f32,3)") == 0);

    stillmap_field fields[] = {
        {.kind = STILLMAP_FIELD_KIND_TEXT},
        {.kind = STILLMAP_FIELD_KIND_INTEGER},
        {.kind = STILLMAP_FIELD_KIND_REAL, .real = -1.5},
        {.kind = STILLMAP_FIELD_KIND_UNSIGNED},
        {.kind = STILLMAP_FIELD_KIND_BYTES},
    };
    stillmap_buffer *for_keys, *for_fields;
    stillmap_bytes key, row;
    OK(stillmap_buffer_new(&for_keys));
    OK(stillmap_buffer_new(&for_fields));
    OK(stillmap_schema_key(schema, fields, COUNT(fields), for_keys, &key));
    OK(stillmap_get(table, key.data, key.len, NULL, &row));
    first_row(row);

    // Text with a zero byte is escaped in a key, and so comes back as a copy.
    stillmap_field field;
    fields[0].bytes = (stillmap_bytes){"a\0b", 3};
    OK(stillmap_schema_key(schema, fields, COUNT(fields), for_keys, &key));
    OK(stillmap_key_field(schema, key.data, key.len, 0, for_fields, &field));
    CHECK(field.bytes.len == 3 && memcmp(field.bytes.data, "a\0b", 3) == 0);
    OK(stillmap_key_field(schema, key.data, key.len, 2, for_fields, &field));
    CHECK(field.real == -1.5);

    FAILS(stillmap_schema_key(schema, fields, 4, for_keys, &key), INVALID_VALUE, "has 4");
    fields[1].integer = 40000;
    FAILS(stillmap_schema_key(schema, fields, 5, for_keys, &key), INVALID_VALUE, "\"id\"");
    fields[1].kind = 99;
    FAILS(stillmap_schema_key(schema, fields, 5, for_keys, &key), INVALID_ARGUMENT, "99");
    FAILS(stillmap_schema_columns(NULL, &columns), INVALID_ARGUMENT, "`schema` is NULL");
    stillmap_buffer_free(for_keys);
    stillmap_buffer_free(for_fields);
    stillmap_close(table);
    stillmap_schema_free(schema);
}
