//! Every reader on damaged input: it may refuse, but not panic. `just fuzz` runs this far longer.

use std::fs;
use std::io::{Cursor, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use hopcert_verify::Number;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tempfile::TempDir;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::budget::Budget;
use crate::description::slotting::{Arrives, Slotting};
use crate::remarks::Remarks;
use crate::scenario_file::Source;
use crate::tables::formats::Part;
use crate::tables::{formats, schedule};
use crate::{certificate_file, text};

const PIECES: &[&[u8]] = &[
    b"",
    b"\"",
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b"[",
    b"]",
    b"{",
    b"}",
    b"(",
    b"=",
    b"-",
    b"/",
    b".",
    b":",
    b"^",
    b"%",
    b"#",
    b"0",
    b"9",
    b"e",
    b"t",
    b"\xc3\xa9",
    b"\xef\xbb\xbf",
    b"24:00",
    b"NaN",
    b"Total",
    b"1e400",
    b"4294967296",
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\xff",
];

fn fixtures(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(folder)
}

fn samples(folders: &[&str], is_wanted: impl Fn(&str) -> bool) -> Vec<Vec<u8>> {
    let entries = folders.iter().flat_map(|folder| fs::read_dir(fixtures(folder)).unwrap());
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let wanted = paths.iter().filter(|path| is_wanted(path.extension().unwrap().to_str().unwrap()));
    wanted.map(|path| fs::read(path).unwrap()).filter(|bytes| bytes.len() < 6000).collect()
}

fn damage(mut bytes: Vec<u8>, random: &mut ChaCha8Rng) -> Vec<u8> {
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..=bytes.len());
        let own = random.random_range(0..=bytes.len());
        let piece = match random.random_range(0..4) {
            0 => vec![random.random()],
            1 => bytes[own..].iter().copied().take(random.random_range(1..24)).collect(),
            _ => PIECES[random.random_range(0..PIECES.len())].to_vec(),
        };
        // Binary formats are refused at once unless their bytes stay in place.
        let replaced = if random.random() { piece.len() } else { random.random_range(0..4) };
        bytes.splice(start..bytes.len().min(start + replaced), piece);
    }
    bytes
}

/// `read` gets a sample with a source of damage, and says whether it was accepted.
fn fuzz(samples: &[Vec<u8>], read: impl Fn(Vec<u8>, &mut ChaCha8Rng) -> bool) {
    let runs: u64 = std::env::var("HOPCERT_FUZZ_RUNS").map_or(2000, |runs| runs.parse().unwrap());
    let (mut accepted, mut panicked) = (0, Vec::new());
    for run in 0..runs {
        let (sample, mut random) =
            (samples[run as usize % samples.len()].clone(), ChaCha8Rng::seed_from_u64(run));
        match catch_unwind(AssertUnwindSafe(|| read(sample, &mut random))) {
            Ok(is_accepted) => accepted += u64::from(is_accepted),
            Err(_) => panicked.push(run),
        }
    }
    assert!(panicked.is_empty(), "{} runs panicked, first {}", panicked.len(), panicked[0]);
    assert!(0 < accepted && accepted < runs, "{accepted} of {runs} were accepted");
}

fn unpacks(name: &str, bytes: Vec<u8>, variable: Option<&str>) -> bool {
    let part = Part { variable: variable.map(String::from), sheet: None, options: [""; 2] };
    formats::unpack(name, bytes, &part, None).is_ok()
}

#[test]
fn traces() {
    const KEYS: [&str; 12] = [
        "column = 2, time = 1",
        "column = 2, step = 1",
        "step = 1, missing = [9, \"t\"]",
        "column = \"GHI\", time = \"stamp\", holes = \"zero\"",
        "column = 3, time = [1, 2], values = \"total\"",
        "column = 6, time = [1, 2, 3, 4, 5]",
        "column = 2, time = 1, values = \"meter\", falls = \"reset\"",
        "time = 1, values = \"event\", time_format = \"%s\"",
        "column = 2, time = 1, lines = [2, 3], convert = \"1/x\"",
        "column = 3, step = 1, where = { 2 = 1 }",
        "column = 2, time = 1, time_format = \"%b %d %H:%M\"",
        "column = 3, time = [1, 2], time_format = \"%j %H%M\"",
    ];
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("t");
    let sources = KEYS.map(|keys| {
        Source::from_text(
            "s",
            &format!("[[hop]]\nenergy = {{ file = '{}', {keys} }}", path.display()),
        )
    });
    let file = fs::File::create(&path).unwrap();
    fuzz(
        &samples(&["traces", "files", "doubts"], |ending| {
            ["csv", "txt", "tsv", "down"].contains(&ending)
        }),
        |bytes, random| {
            let bytes = damage(bytes, random);
            std::io::Seek::rewind(&mut &file).unwrap();
            (&file).write_all(&bytes).and_then(|()| file.set_len(bytes.len() as u64)).unwrap();
            sources[random.random_range(0..KEYS.len())].read(&[]).is_ok()
        },
    );
}

#[test]
fn schedules() {
    let samples = [
        "time,power_1,rate_1\n0,1.5,1\n1,2/3,0.5\n",
        "p\n1\n2\n",
        "0;1,5\n1;2\nTotal;3\n",
        "time  power_1\n10:00  1\n10:01  2\n",
    ];
    let slots = Slotting { count: 2, length: Number::ONE, arrives: Arrives::Start };
    let link = crate::Scenario::from_toml("slots = 2\n[[hop]]\nenergy = 2").unwrap();
    let link = link.link().unwrap();
    fuzz(&samples.map(Vec::from), |bytes, random| {
        let (deadline, slack, slots) =
            (&slots.deadline(), &Number::ratio(1, 1000), random.random::<bool>().then_some(&slots));
        let options = schedule::Options {
            hops: 1,
            deadline,
            slots,
            budget: Budget { scenario: link, end: deadline, slack },
            decimal: None,
        };
        let text = text::decode("s", damage(bytes, random));
        text.and_then(|text| schedule::parse("s", text.into(), &options, &mut Remarks::default()))
            .is_ok()
    });
}

#[test]
fn scenarios() {
    fuzz(&samples(&["scenarios", "bad"], |ending| ending == "toml"), |bytes, random| {
        text::decode("s", damage(bytes, random))
            .and_then(|text| Source::from_text("s", &text).read(&[]))
            .is_ok()
    });
}

#[test]
fn certificates() {
    fuzz(&samples(&["v1", "solver"], |ending| ending == "json"), |bytes, random| {
        text::decode("c", damage(bytes, random))
            .and_then(|text| certificate_file::parse(&text))
            .is_ok()
    });
}

#[test]
fn numpy_arrays() {
    fuzz(
        &samples(&["formats", "doubts"], |ending| ["npy", "npz"].contains(&ending)),
        |bytes, random| unpacks("a", damage(bytes, random), None),
    );
}

#[test]
fn matlab_files() {
    fuzz(&samples(&["formats", "doubts"], |ending| ending == "mat"), |bytes, random| {
        let variable = [Some("sun"), Some("s.P"), None][random.random_range(0..3)];
        unpacks("a.mat", damage(bytes, random), variable)
    });
}

#[test]
fn gzip_files() {
    fuzz(&samples(&["formats", "doubts"], |ending| ending == "gz"), |bytes, random| {
        unpacks("a", damage(bytes, random), None)
    });
}

#[test]
fn workbooks() {
    for name in ["formats/sun.xlsx", "doubts/merged.xlsx", "doubts/unsaved-formulas.xlsx"] {
        fuzz_workbook(name);
    }
}

/// Checksums would stop most damage to the archive, so one of its parts is damaged instead.
fn fuzz_workbook(name: &str) {
    let mut archive = ZipArchive::new(fs::File::open(fixtures(name)).unwrap()).unwrap();
    let names = [
        "xl/worksheets/sheet1.xml",
        "xl/workbook.xml",
        "xl/styles.xml",
        "xl/_rels/workbook.xml.rels",
        "_rels/.rels",
        "xl/sharedStrings.xml",
    ];
    let parts: Vec<(&str, Vec<u8>)> = names
        .into_iter()
        .filter_map(|name| {
            let mut bytes = Vec::new();
            archive.by_name(name).ok()?.read_to_end(&mut bytes).unwrap();
            Some((name, bytes))
        })
        .collect();
    fuzz(&[Vec::new()], |_, random| {
        let chosen = random.random_range(0..parts.len() + 4).saturating_sub(3);
        let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
        for (index, (name, bytes)) in parts.iter().enumerate() {
            writer
                .start_file(
                    *name,
                    SimpleFileOptions::default().compression_method(CompressionMethod::Stored),
                )
                .unwrap();
            writer
                .write_all(&if index == chosen {
                    damage(bytes.clone(), random)
                } else {
                    bytes.clone()
                })
                .unwrap();
        }
        let bytes = writer.finish().unwrap().into_inner();
        unpacks("a", if chosen == parts.len() { damage(bytes, random) } else { bytes }, None)
    });
}
