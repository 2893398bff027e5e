//! Tables of rows: building them from text, and `get`, `dump` and `export`. The Python tests go
//! through every type with the files of other tools.

use stillmap::Table;
use stillmap::rows::Field;

use crate::folder::{FRUIT, Folder, assert_has, refused};

const USERS: &str =
    "user,country,clicks,name\n10,AT,,007\n7,DEU,2,\"\"\n7,DE,1,\"Lee, Ada\"\n-3,FR,4,\n";
const OPTIONS: &str = "--key user --key country --columns all --type user=i32 --type clicks=u8";
const AS_CSV: &str =
    "user,country,clicks,name\n-3,FR,4,\n7,DE,1,\"Lee, Ada\"\n7,DEU,2,\"\"\n10,AT,,007\n";

/// With `t.smap`, whose key is a user and a country.
pub fn users() -> Folder {
    let folder = Folder::new();
    folder.write("users.csv", USERS);
    folder.run(&format!("build users.csv {OPTIONS} -o t.smap")).ok();
    folder
}

#[track_caller]
fn dumped(name: &str, text: &str, options: &str) -> (String, String) {
    let folder = Folder::new();
    folder.write(name, text);
    let summary = folder.run(&format!("build {name} -o t.smap {options}")).ok().stderr;
    (folder.run("dump t.smap").ok().text(), summary)
}

#[test]
fn a_column_is_text_unless_its_type_is_named() {
    let table = Table::from_bytes(users().read("t.smap")).unwrap();
    let schema = table.schema().unwrap().unwrap();
    assert_eq!(schema.to_string(), "(user: i32, country: text) -> (clicks: u8, name: text)");
    let row = table.get(schema.key((10, "AT")).unwrap()).unwrap().unwrap();
    let fields: Vec<_> = schema.read_row(row).unwrap().fields().map(Result::unwrap).collect();
    assert_eq!(fields, [Field::Null, "007".into()]);
}

#[test]
fn every_format_and_a_dataset_give_the_same_rows() {
    let folder = users();
    assert_eq!(folder.run("dump t.smap --format csv").ok().text(), AS_CSV);
    // As Spark writes it, with nulls left out.
    let objects = r#"{"user":10,"country":"AT","name":"007"}
        {"user":"7","country":"DEU","clicks":2.0,"name":""}
        [{"name":"Lee, Ada","user":7,"country":"DE","clicks":1}, {"user":-3,"country":"FR","clicks":4,"name":null}]"#;
    folder.write("a.json", objects);
    folder.write("a.csv", "\u{feff}USER;Country;clicks;name;\r\n\r\n");
    folder.write("b.csv", "name,clicks,country,user\n");
    folder.run("export t.smap --format parquet -o a.parquet").ok();
    for inputs in ["a.json", "a.parquet", "users.csv a.csv b.csv"] {
        folder.run(&format!("build {inputs} {OPTIONS} -o again.smap")).ok();
        assert!(folder.read("again.smap") == folder.read("t.smap"), "{inputs}");
    }
    for shards in 1..=2 {
        let built = folder.run(&format!("build users.csv {OPTIONS} --shards {shards} -o set")).ok();
        assert!(!built.stderr.contains("warning"), "{}", built.stderr);
        assert_eq!(folder.run("dump set --format csv").ok().text(), AS_CSV);
    }
    let changed =
        folder.run("build users.csv --key user --key country --columns all --shards 1 -o set");
    changed.fails(0, &["warning", "the version before", "\"user\" of type i32"]);
    let tsv = folder.run("dump t.smap --format tsv").ok().text();
    folder.pipe(&format!("build - {OPTIONS} -o again.smap"), tsv).ok();
    assert_eq!(folder.run("dump again.smap --format csv").ok().text(), AS_CSV.replace("\"\"", ""));
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let (rows, summary) = dumped("a.csv", "a,b,c\n1,2,3\n", "--key c --columns b,1");
    assert_eq!(rows, "{\"c\":\"3\",\"b\":\"2\",\"a\":\"1\"}\n");
    assert_has(&summary, &["keys from \"c\", values from \"b\", \"a\""]);
    let (rows, summary) = dumped("a.csv", "a, b\n1, 2\n", "--columns all");
    assert_eq!(rows, "{\"a\":\"1\",\"b\":\" 2\"}\n");
    assert_has(&summary, &["line 2: a value begins or ends with white space"]);
    let (rows, _) = dumped("a.tsv", "1\t2\t3\n", "--key 2 --key 1 --value 3 --type 3=f32");
    assert_eq!(rows, "{\"column2\":\"2\",\"column1\":\"1\",\"column3\":3.0}\n");
    let (rows, _) = dumped("a.csv", "a,b,c\n1,2,3\n", "--key b --key a --no-value");
    assert_eq!(rows, "{\"b\":\"2\",\"a\":\"1\"}\n");
    let (rows, summary) =
        dumped("a.csv", ",id,x\n0,7,y\n", "--key id --key-type u64 --columns all");
    assert_eq!(rows, "{\"id\":7,\"x\":\"y\"}\n");
    assert_has(&summary, &["warning", "column 1 has no name"]);
    let nested = r#"{"u":{"id":1,"n":2},"tags":["a"]}"#;
    let (rows, summary) = dumped("a.jsonl", nested, "--key u.id --key /u/n --columns tags,tgas");
    assert_eq!(rows, "{\"u.id\":\"1\",\"/u/n\":\"2\",\"tags\":\"[\\\"a\\\"]\",\"tgas\":null}\n");
    assert_has(&summary, &["warning", "no object has a field \"tgas\""]);
}

#[test]
fn text_is_parsed_exactly_or_refused() {
    let cases = [
        ("bool", "TRUE", Ok("true")),
        ("bool", "2", Err("true or false")),
        ("u8", " 7.0 ", Ok("7")),
        ("u8", "256", Err("out of range")),
        ("i64", "9007199254740993.0", Err("whole number")),
        ("f32", "1e39", Err("out of range")),
        ("f64", "NaN", Ok("\"NaN\"")),
        ("f64", "1,5", Err("expected a number")),
        ("decimal(5,2)", "-15e-2", Ok("-0.15")),
        ("decimal(5,2)", "1.505", Err("too many digits")),
        ("decimal(5,2)", "1000", Err("out of range")),
        ("decimal(5,-2)", "1500", Ok("1500")),
        ("date", "2020-02-29 00:00:00", Ok("\"2020-02-29\"")),
        ("date", "2020-02-29 01:00:00", Err("expected a date")),
        ("date", "01/02/2020", Err("expected a date")),
        ("date64", "1969-12-31", Ok("\"1969-12-31\"")),
        ("time(s)", "13:04", Ok("\"13:04:00\"")),
        ("time(s)", "13:04:05.5", Err("finer")),
        ("timestamp(s,UTC)", "2020-01-01 01:00:00+02:00", Ok("\"2019-12-31T23:00:00Z\"")),
        ("timestamp(ms,+01:00)", "2020-01-01", Ok("\"2019-12-31T23:00:00.000Z\"")),
        ("timestamp(s,Asia/Tokyo)", "2020-01-01 01:00:00", Err("offset")),
        ("timestamp", "2020-01-01T00:00:00Z", Err("time zone")),
        ("timestamp", "1600000000000", Err("expected a timestamp")),
        ("duration(ms)", "-P1DT2M0.5S", Ok("\"-PT86520.500S\"")),
        ("duration(ms)", "P1M", Err("expected a count")),
        ("ip", "::FFFF:10.0.0.1", Ok("\"10.0.0.1\"")),
        ("uuid", "7", Err("uuid")),
        ("bytes", "0xCAFE", Ok("\"cafe\"")),
        ("vector(f16,2)", "[1, null]", Ok("[1.0,null]")),
        ("vector(f32,2)", "[1]", Err("1 element")),
        ("list(i8)", "[1 2]", Err("JSON array")),
    ];
    for (kind, text, expected) in cases {
        let (input, options) =
            (format!("k,v\na,\"{text}\"\n"), format!("--columns v --type v={kind}"));
        match expected {
            Ok(json) => assert_eq!(
                dumped("a.csv", &input, &options).0,
                format!("{{\"k\":\"a\",\"v\":{json}}}\n")
            ),
            Err(why) => refused("a.csv", input, &options, &["a.csv, line 2", "\"v\"", why]),
        }
    }
}

#[test]
fn null_and_repeated_keys_are_named_with_their_lines() {
    let holes = "a,b,c\n1,x,\n1,,z\n";
    refused(
        "a.csv",
        holes,
        "--key a --key b --columns c",
        &["line 3", "\"b\" is null", "--nulls skip"],
    );
    refused("a.csv", holes, "--columns c --nulls error", &["line 2", "\"c\" is null"]);
    let (rows, summary) = dumped("a.csv", holes, "--key a --key b --columns c --nulls skip");
    assert_eq!(rows, "{\"a\":\"1\",\"b\":\"x\",\"c\":null}\n");
    assert_has(&summary, &["line 3: left out for a null key (1 in all)"]);
    let twice = format!("{USERS}07,DE,9,x\n");
    refused("a.csv", twice, OPTIONS, &["line 6", "(7, \"DE\") is repeated", "line 4"]);

    let types = include_bytes!("parquet_files/types.parquet");
    let options = "--key i8 --key holes --columns list,user.id";
    refused("a.parquet", types, options, &["row 2", "\"holes\" is null"]);
    let folder = Folder::new();
    folder.pipe(&format!("build - --format parquet {options} --nulls skip -o t.smap"), types).ok();
    let rows = folder.run("dump t.smap --format tsv --no-header").ok().text();
    assert_eq!(rows, "-128\tp\t[1]\t1\n127\tq\t[2,3]\t3\n");
}

#[test]
fn what_cannot_make_rows_is_refused() {
    for (options, words) in [
        ("--key user --key country", "--columns"),
        ("--key user,country --columns all", "repeat the option"),
        ("--columns name,nope", "no column \"nope\""),
        ("--columns user", "chosen twice"),
        ("--columns name --type clicks=u8", "not chosen"),
        ("--columns all --type clicks=int", "no column type is named \"int\""),
        ("--columns all --type user=list(i8)", "cannot be part of a key"),
        ("--columns all --value-type u64", "--type"),
        ("--columns all --nulls empty", "keep their nulls"),
        ("--columns all --format lines", "--columns applies to"),
    ] {
        refused("a.csv", USERS, options, &[words]);
    }
    let folder = users();
    folder.write("less.csv", "user,country,name\n1,a,b\n");
    folder.write("more.csv", "user,country,clicks,name,age\n1,a,2,b,3\n");
    folder.write("a.lines", "x\n");
    for (input, words) in
        [("less.csv", "\"clicks\""), ("more.csv", "\"age\""), ("a.lines", "lines")]
    {
        folder.run(&format!("build users.csv {input} {OPTIONS} -o u.smap")).fails(2, &[words]);
    }
}

#[test]
fn a_json_field_that_comes_late_is_not_lost() {
    let early: String =
        (0..20).map(|n| format!("{{\"id\":{n},\"pad\":\"{:60000}\"}}\n", "")).collect();
    let objects = early + "{\"id\":\"z\",\"late\":5}\n";
    refused("a.jsonl", &objects, "--key id --columns all", &["line 21", "\"late\"", "--type"]);
    let (rows, _) = dumped("a.jsonl", &objects, "--key id --columns all --type late=u8");
    assert!(rows.ends_with("{\"id\":\"z\",\"pad\":null,\"late\":5}\n"));
}

#[test]
fn get_takes_an_argument_or_a_field_for_each_key_column() {
    let folder = users();
    let found = folder.run("get t.smap 7 DE -3 FR 8 DE").fails(1, &["key (8, \"DE\") not found"]);
    assert_eq!(
        found.text(),
        "{\"user\":7,\"country\":\"DE\",\"clicks\":1,\"name\":\"Lee, Ada\"}\n\
         {\"user\":-3,\"country\":\"FR\",\"clicks\":4,\"name\":null}\n"
    );
    let asked = "10\tAT\n9\tAT\nx\tAT\n";
    let found = folder.pipe("get t.smap --stdin --format csv --columns name --default ?", asked);
    assert_eq!(found.ok().text(), "user,country,name\n10,AT,007\n9,AT,?\nx,AT,?\n");
    let floor = folder.run("get t.smap --floor 7 DF --format tsv --no-header --columns clicks");
    assert_eq!(floor.ok().text(), "7\tDEU\t2\n");
    folder.run("get t.smap 7,DE").fails(2, &["[\"user\", \"country\"]", "an argument for each"]);
    folder.run("get t.smap DE 7").fails(2, &["\"user\"", "whole number"]);
    folder.pipe("get t.smap --stdin", "7,DE\n").fails(2, &["line 1", "tabs"]);
    folder.run("get t.smap 7 DE --columns nope").fails(2, &["\"nope\"", "\"clicks\""]);
}

#[test]
fn dump_selects_by_the_leading_columns() {
    let folder = users();
    for (options, countries) in [
        ("--prefix 7", "DE DEU"),
        ("--prefix 7 --prefix DE", "DE"),
        ("--prefix 1", ""),
        ("--from 0", "DE DEU AT"),
        ("--from -3 --to 7", "FR"),
        ("--through 7 --reverse", "DEU DE FR"),
        ("--from 7 --from DEA --through 99999999999", "DEU AT"),
        ("--prefix 7 --to 7 --to DEU", "DE"),
        ("--salvage --prefix 10", "AT"),
    ] {
        let rows = folder.run(&format!("dump t.smap --format tsv {options}")).ok().text();
        let found: Vec<_> = rows.lines().map(|row| row.split('\t').nth(1).unwrap()).collect();
        assert_eq!(found.join(" "), format!("country {countries}").trim(), "{options}");
    }
    folder.run("dump t.smap --from 1 --from a --from b").fails(2, &["at most once"]);
    folder.run("dump t.smap --fuzzy DE").fails(2, &["one column of text"]);
    // A key of one text column is searched as it is without a schema.
    folder.run("build users.csv --key country --columns clicks -o u.smap").ok();
    let rows = folder.run("dump u.smap --prefix D --format csv").ok().text();
    assert_eq!(rows, "country,clicks\nDE,1\nDEU,2\n");
}

#[test]
fn csv_guards_against_formulas_and_says_so() {
    let folder = Folder::new();
    let texts = "k\t=v\tn\n@a\t=1+1\t-1\nb\t -2+3\t-2\nc\t-5\t\nd\t-\t\ne\tx;=1\t\nf\t+A1,\"\t\n";
    folder.pipe("build - --columns all --type n=i8 -o t.smap", texts).ok();
    let guarded =
        folder.run("dump t.smap --format csv").fails(0, &["before 5 texts", "--verbatim"]);
    let expected =
        "k,'=v,n\n'@a,'=1+1,-1\nb,' -2+3,-2\nc,-5,\nd,-,\ne,\"x;=1\",\nf,\"'+A1,\"\"\",\n";
    assert_eq!(guarded.text(), expected);
    let verbatim = folder.run("dump t.smap --format csv --verbatim").ok();
    assert_eq!((verbatim.stderr.clone(), verbatim.text()), ("".into(), expected.replace('\'', "")));
    assert_eq!(folder.run("dump t.smap --format tsv").ok().text(), texts);
    folder.run("get t.smap b --format csv --columns n").fails(0, &[]);
    let plain =
        Folder::with_table("a\t=b\n").run("get t.smap a --format csv").fails(0, &["1 text"]);
    assert_eq!(plain.text(), "key,value\na,'=b\n");
}

#[test]
fn tsv_refuses_what_it_cannot_carry() {
    let folder = Folder::new();
    folder.pipe("build - --format csv --columns all -o t.smap", "k,v\na,\"x\ty\"\n").ok();
    folder.run("dump t.smap --format tsv").fails(2, &["\"v\"", "--format csv"]);
}

#[test]
fn a_table_without_a_schema_goes_through_parquet() {
    for (entries, options) in [
        (FRUIT, ""),
        ("", "--layout hashed"),
        ("-1\t::1\n7\t10.0.0.1\n7\t::2\n", "--key-type i64 --value-type ip --duplicates all"),
        (
            "00000000-0000-0000-0000-000000000007\t18446744073709551615\n",
            "--key-type uuid --value-type u64",
        ),
        ("cafe\tgrün\n", "--key-type hex --value-type text --values zstd"),
    ] {
        let folder = Folder::new();
        folder.pipe(&format!("build - -o t.smap {options}"), entries).ok();
        let file = folder.run("export t.smap --format parquet -o -").ok().stdout;
        folder.pipe(&format!("build - --format parquet -o u.smap {options}"), file).ok();
        assert!(folder.read("u.smap") == folder.read("t.smap"), "{options}");
    }
}
