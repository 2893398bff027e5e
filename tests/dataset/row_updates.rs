//! Updates of a dataset of rows, through the command.

use crate::folder::{Folder, assert_has};

const ROWS: &str = "--key shop --key item --columns all --type item=u32 --type price=f64";

fn csv(items: std::ops::Range<u32>, price: &str) -> String {
    items.map(|item| format!("north,{item},{price},thing {item}\n")).collect()
}

#[test]
fn an_update_inherits_the_schema() {
    let (folder, header) = (Folder::new(), "shop,item,price,name\n");
    folder.write("old.csv", [header, &csv(0..60, "1.5")].concat());
    folder.write("new.csv", [header, &csv(1..59, "1.5"), &csv(59..61, "2.5")].concat());
    folder.write(
        "changes.csv",
        "name,price,item,shop\nthing 59,2.5,59,north\nthing 60,2.5,60,north\n",
    );
    folder.write("gone.csv", "shop,item\nnorth,0\n");
    folder.run(&format!("build old.csv {ROWS} --shards 2 -o set")).ok();
    folder.run(&format!("build new.csv {ROWS} --shards 2 -o full")).ok();
    let said = folder.run("update set changes.csv --delete gone.csv").ok().stderr;
    assert_has(&said, &["1 added, 1 changed, 1 deleted", "1 layer"]);
    for flags in ["", ROWS] {
        let said = folder.run(&format!("update set new.csv --complete {flags}")).ok().stderr;
        assert_has(&said, &["nothing changed"]);
    }
    folder.write("short.csv", "shop,item,price\nnorth,1,9.5\n");
    folder.run("update set short.csv").fails(2, &["name"]);
    let dump = |name| folder.run(&format!("dump {name}")).ok().text();
    assert_eq!(dump("set"), dump("full"));
    folder.run("compact set").ok();
    assert_eq!(dump("set"), dump("full"));
}

#[test]
fn rows_go_into_a_dataset_without_a_schema_only_if_it_is_empty() {
    let folder = Folder::new();
    folder.write("rows.csv", ["shop,item,price,name\n", &csv(0..9, "1.5")].concat());
    folder.pipe("build - --shards 2 -o plain", "apple\tred\n").ok();
    folder.run(&format!("update plain rows.csv {ROWS}")).fails(2, &["plain keys and values"]);

    folder.pipe("build - --shards 2 -o empty", "").ok();
    folder.run(&format!("update empty rows.csv {ROWS}")).ok();
    folder.run(&format!("build rows.csv {ROWS} --shards 2 -o full")).ok();
    assert_eq!(folder.run("dump empty").ok().text(), folder.run("dump full").ok().text());
}
