//! Tells whether a file's first object is one entry, or a document whose members are the entries.

use super::super::report::Report;
use super::super::window::Window;
use super::super::{Settings, ValueSource};
use super::fields::Object;
use super::scan::{Fault, Limits, Member, Scanner};

/// How far the first object is read before it counts as a document, apart from its longest member.
/// For the fuzzer it is tiny, so that short inputs pass it.
const LOOKAHEAD: usize = if cfg!(fuzzing) { 100 } else { 1 << 20 };

/// A lone object with more members than this is a dictionary, though `key` and `value` are among
/// its words.
const MAX_FIELDS: usize = 64;

/// What a file's name or `--format` leads one to expect.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    Lines,
    Document,
}

#[derive(PartialEq, Eq)]
pub enum Shape {
    /// Objects that follow each other, each of them an entry.
    Records,
    Members,
}

/// How far the scan of the first object came.
#[derive(PartialEq, Eq)]
enum End {
    Alone,
    Followed,
    Unseen,
}

/// Looks at the object that comes next, and consumes nothing.
pub fn of_first_object(
    window: &mut Window<'_>,
    expected: Expected,
    limits: Limits,
    settings: &Settings,
    report: &mut Report,
) -> std::io::Result<Shape> {
    let mut scanner = Scanner::new(window, limits);
    let (mut members, mut line_ends) = (Vec::new(), 0);
    let end = match survey(&mut scanner, &mut members, &mut line_ends) {
        Ok(end) => end,
        Err(Fault::Io(error)) if error.kind() != std::io::ErrorKind::OutOfMemory => {
            return Err(error);
        }
        // The reading itself will meet the fault again, and report it.
        Err(_) => End::Unseen,
    };
    let is_one_line = line_ends == 0;
    if end == End::Followed || (is_one_line && expected == Expected::Lines) {
        return Ok(Shape::Records);
    }
    let seen = &scanner.text.pending()[..members.last().map_or(0, |(_, value)| value.end)];
    let Ok(text) = str::from_utf8(seen) else { return Ok(Shape::Members) };
    let has = |name: &str| Object { text, members: &members }.find(name) != Ok(None);

    if let Some(key) = &settings.key {
        let holds_records = members.iter().all(|(_, value)| seen[value.start] == b'{');
        let enough = if end == End::Alone { 0 } else { MAX_FIELDS };
        let is_document = !has(key) && holds_records && members.len() > enough;
        return Ok(if is_document { Shape::Members } else { Shape::Records });
    }
    let has_value = match &settings.value {
        _ if settings.nulls.is_some() && members.len() == 1 => true,
        ValueSource::Default => has("value"),
        ValueSource::Named(name) => has(name),
        ValueSource::WholeLine | ValueSource::Nothing => true,
    };
    // On one line it may be JSON Lines of one record, which can have more fields than it needs.
    let max_fields = if is_one_line { MAX_FIELDS } else { 2 };
    if !has("key") || !(has_value || end == End::Unseen) || members.len() > max_fields {
        return Ok(Shape::Members);
    }
    if end == End::Alone {
        let note = "the object has a field \"key\", so it is one entry; --members makes an entry \
                    of each member";
        report.notes.push(note.into());
    }
    Ok(Shape::Records)
}

/// `line_ends` counts those inside the object.
fn survey(
    scanner: &mut Scanner<&mut Window<'_>>,
    members: &mut Vec<Member>,
    line_ends: &mut u64,
) -> Result<End, Fault> {
    let mut longest = 0;
    scanner.at = 1;
    loop {
        let start = scanner.at;
        let has_member = scanner.has_item(members.is_empty(), b'}');
        *line_ends = scanner.line_ends;
        if !has_member? {
            let is_followed = scanner.next_byte()?.is_some_and(|byte| byte != super::CTRL_Z);
            return Ok(if is_followed { End::Followed } else { End::Alone });
        }
        if scanner.at - longest > LOOKAHEAD {
            return Ok(End::Unseen);
        }
        members.push(scanner.member()?);
        longest = longest.max(scanner.at - start);
    }
}
