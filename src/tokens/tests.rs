use fastrand::Rng;

use super::matcher::Matcher;
use super::*;
use crate::spill::Budget;

fn rated(strings: impl IntoIterator<Item = Vec<u8>>) -> Vec<Rated> {
    let tokens: std::collections::BTreeSet<_> =
        strings.into_iter().map(|bytes| Token::joining(&bytes, &[])).collect();
    tokens.into_iter().map(|token| Rated { token, rate: token.len.into() }).collect()
}

/// Few letters make long matches. The zero byte is among them, since it also pads a token.
fn string(rng: &mut Rng, longest: usize) -> Vec<u8> {
    (0..rng.usize(..=longest)).map(|_| [0, 0, 0, 0, b'a', 0xFF][rng.usize(..6)]).collect()
}

fn tokens(rng: &mut Rng, count: usize) -> Vec<Rated> {
    let longer = (0..count).map(|_| string(rng, LONGEST_TOKEN)).filter(|it| !it.is_empty());
    rated(longer.chain([vec![0], vec![b'a'], vec![0xFF]]))
}

fn decode(section: &[u8], stored: &[u8], limit: usize) -> Result<Vec<u8>, &'static str> {
    let mut out = Vec::new();
    match Dictionary::new(section)?.decode(stored, &mut out, limit) {
        Ok(()) => Ok(out),
        Err(Fault::Malformed(detail)) => Err(detail),
        Err(Fault::Memory(error)) => panic!("{error}"),
    }
}

#[test]
fn each_match_is_the_longest() {
    let rng = &mut Rng::with_seed(1);
    for count in [0, 5, 300] {
        let tokens = tokens(rng, count);
        let matcher = Matcher::new(&tokens);
        for _ in 0..100 {
            let (string, mut at) = (string(rng, 100), 0);
            assert!(matcher.parse(&string, 0, |found| {
                let fitting = tokens.iter().filter(|it| string[at..].starts_with(it.token.bytes()));
                let longest = fitting.max_by_key(|it| it.token.len).unwrap().token;
                assert_eq!(tokens[usize::from(found.token)].token, longest);
                at = found.end;
            }));
            assert_eq!(at, string.len());
        }
    }
}

#[test]
fn strings_come_back_at_every_width_whatever_came_before() {
    let rng = &mut Rng::with_seed(2);
    for width in WIDTHS {
        let padding = (0..1u16 << (width - 1)).map(|i| [b"x", &i.to_be_bytes()[..]].concat());
        let own = tokens(rng, 200).into_iter().map(|it| it.token.bytes().to_vec());
        let codebook = Codebook::new(&rated(own.chain(padding)));
        let section = &codebook.section;
        assert!(Dictionary::vet(section).is_ok() && section[0] == width as u8);
        // SAFETY: it has just been vetted.
        let (dictionary, vetted) =
            (Dictionary::new(section).unwrap(), unsafe { Dictionary::vetted(section) });
        let mut strings: Vec<_> = (0..300).map(|i| string(rng, [20, 140, 900][i % 3])).collect();
        strings.extend([b"x\0\x07a".to_vec(), b"no token".to_vec(), vec![b'a'; 500]]);
        strings.sort();
        let (mut in_order, mut short) = (codebook.encoder(), 0);
        for string in strings {
            let (mut stored, mut alone) = (Vec::new(), Vec::new());
            in_order(&string, &mut stored).unwrap();
            codebook.encoder()(&string, &mut alone).unwrap();
            assert!(stored == alone && stored.len() <= string.len() + ESCAPE.len());
            assert_eq!(decode(section, &stored, usize::MAX).unwrap(), string);
            let pieces = stored.split_at(rng.usize(..=stored.len())).into();
            assert_eq!(dictionary.matches(pieces, &string), Ok(true));
            let (mut flipped, longer) = (string.clone(), [&string[..], &[0]].concat());
            flipped
                .iter_mut()
                .skip(rng.usize(..string.len().max(1)))
                .take(1)
                .for_each(|it| *it ^= 1);
            for other in [&flipped, &longer, &string[..string.len() / 2]] {
                assert_eq!(dictionary.matches(pieces, other), Ok(other == string));
            }
            if (2..=SHORT_CODES).contains(&stored.len()) && !stored.starts_with(&ESCAPE) {
                let padded = [&stored[..], &[0xFF; 2]].concat();
                let mut buffer = ShortBuffer::uninit();
                // SAFETY: the length has been tested.
                let decoded =
                    unsafe { vetted.decode_short(padded.as_ptr(), stored.len(), &mut buffer) };
                assert_eq!(decoded, Some(&*string).filter(|it| it.len() < 128));
                short += 1;
            }
        }
        assert!(short > 50, "{short}");
    }
}

#[test]
fn an_impossible_dictionary_is_refused() {
    let codebook = Codebook::new(&rated([b"abc".to_vec()]));
    let mut stored = Vec::new();
    codebook.encoder()(b"abcabc", &mut stored).unwrap();
    assert!(decode(&codebook.section, &stored, 5).unwrap_err().contains("too long"));
    let with = |at: usize, word: u32| {
        let mut section = codebook.section.clone();
        section[at..at + 4].copy_from_slice(&word.to_le_bytes());
        section
    };
    let cut = codebook.section[..codebook.section.len() - 4].to_vec();
    let widths = [0, 8, 10, 17, 1 << 31].map(|width| with(0, width));
    let items = [0, 32, 2047, 4 << 11 | 1, u32::MAX << 11 | 3].map(|item| with(8, item));
    for section in widths.into_iter().chain(items).chain([cut]) {
        assert!(Dictionary::vet(&section).is_err() && decode(&section, &stored, 99).is_err());
    }
}

fn trained(strings: &[Vec<u8>], every: usize, budget: &Budget) -> Option<train::Trained> {
    let mut sampler = Sampler::new(strings.iter().map(|it| it.len() as u64).sum(), budget).unwrap();
    strings.iter().step_by(every).for_each(|string| sampler.push(string).unwrap());
    train(&sampler.finish(budget).unwrap(), budget).unwrap()
}

#[test]
fn the_estimate_is_the_size_and_from_a_part_a_little_more() {
    let rng = &mut Rng::with_seed(3);
    let words: Vec<String> = (0..100).map(|_| (0..7).map(|_| rng.lowercase()).collect()).collect();
    let line = |_| [0; 5].map(|_| words[rng.usize(..100)].as_str()).join("/").into_bytes();
    let (strings, budget): (Vec<_>, _) = (
        (0..4000).map(line).collect(),
        Budget {
            memory: 8 << 20,
            threads: 2,
            dir: std::env::temp_dir(),
            cancel: Default::default(),
        },
    );
    let whole = trained(&strings, 1, &budget).unwrap();
    let (estimate, codebook) = (whole.estimate, whole.into_codebook());
    let mut out = codebook.section.clone();
    strings.iter().for_each(|string| codebook.encoder()(string, &mut out).unwrap());
    assert!(out.len() < 40 * strings.len() / 4, "{}", out.len());
    assert_eq!(estimate, out.len() as u64);
    let rough = trained(&strings, 4, &budget).unwrap().estimate;
    assert!((estimate..estimate * 4 / 3).contains(&rough), "{rough} for {estimate}");
}
