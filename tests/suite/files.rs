//! Problem files as people write them, and as they get them wrong.

use lawden::Problem;

use crate::support::*;

#[test]
fn other_spellings_give_the_clean_result() {
    let clean = text("rendezvous");
    let wanted = read(&clean).solve().unwrap().to_csv();
    let changes = [
        ("\n", "\r\n"),
        ("[dynamics]", "[Dynamics]"),
        ("semi_major_axis", "Semi-Major-Axis"),
        ("\"keplerian\"", "\"KEPLERIAN\""),
        ("\"rtn\"", "“Hill”"),
        ("6763 km", "6763km"),
        ("6763 km", "6763\u{a0}Kilometres"),
        ("51.6 deg", "51.6°"),
        ("-30 km", "\u{2212}30 km"),
        ("norm = 2", "norm\u{a0}= \"2\""),
        ("\"2 h\"", "\"120 minutes\""),
        ("\"2026-03-01T12:00:00 UTC\"", "2026-03-01T13:00:00+01:00"),
        ("2026-03-01T12:00:00 UTC", "1 March 2026 12:00"),
        ("[[windows]]", "[windows]"),
        ("burns = false", "burns = \"False\""),
    ];
    for (from, to) in changes {
        assert!(clean.contains(from));
        assert_eq!(read(&clean.replace(from, to)).solve().unwrap().to_csv(), wanted, "{to}");
    }
}

#[test]
fn every_encoding_gives_the_clean_result() {
    let (clean, folder) = (text("prisma").replace("V-bar\"", "V-bar at 0°\""), tempfile::tempdir().unwrap());
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{clean}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let latin = clean.chars().map(|c| c as u8).collect();
    for bytes in [
        format!("\u{feff}{clean}").into_bytes(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        latin,
    ] {
        std::fs::write(folder.path().join("p.toml"), bytes).unwrap();
        assert!(Problem::load(folder.path().join("p.toml")).unwrap().title().unwrap().ends_with("0°"));
    }
}

#[test]
fn a_wrong_file_is_refused_by_cause_with_its_line() {
    let prisma = |from: &str, to: &str| text("prisma").replace(from, to);
    let cases = [
        (prisma("eccentricity", "eccentricty"), vec!["did you mean `eccentricity`", ":12:1"]),
        (prisma("[cost]", ""), vec!["belongs under [cost]"]),
        (prisma("norm = 1", ""), vec!["`norm` or `thrusters`"]),
        (prisma("[\"5 km\", 0, 0, 0]", "[5, 0]"), vec!["x, z, vx, vz", "[5, 0]"]),
        (prisma("eccentricity = 0.004", "true_anomaly = 135"), vec!["no unit", "135 deg"]),
        (prisma("\"5 km\"", "\"5 s\""), vec!["must be a length", "initial[1]"]),
        (prisma("\"5 km\"", "nan"), vec!["NaN"]),
        (prisma("\"5 km\"", "\"t\""), vec!["depends on t"]),
        (prisma("\"7011 km\"", "7011"), vec!["kilometres"]),
        (prisma("\"7011 km\"", "7011 km"), vec!["in quotes", ":11:"]),
        (prisma("\"84360 s\"", "-1"), vec!["not after the start", "end = -1"]),
        (prisma("ccsds-lvlh", "LVLH"), vec!["STK", "ccsds-lvlh", "rtn"]),
        (prisma("0.004", "1"), vec!["no ellipse"]),
        (prisma("norm = 1", "norm = 0.5"), vec!["no norm"]),
        (prisma("norm = 1", "norm = 1\nweight = \"1 - t/1000\""), vec!["not positive"]),
        (prisma("motion =", "period = 3\nmotion ="), vec!["not a key of the model keplerian"]),
        (prisma("title", "format = 2\nnew = 1\ntitle"), vec!["format 2"]),
        (text("formation").replace("40 deg", "0"), vec!["equatorial"]),
        (text("formation").replace("59008.217 - 3600", "20000"), vec!["overlaps window 1"]),
        (text("dosing").replace("max = 4", "max = \"4 - t/10\""), vec!["`min` is above `max`"]),
        (text("spaceflight/halo").replace("2e-05", "\"2 km\""), vec!["length_unit"]),
        (scalar("t(1-t)"), vec!["`*` is missing", ":6:9"]),
        (scalar("1/(t - 0.3)"), vec!["B[1][1]", "infinite", "t = 0.3"]),
        (scalar("tan(3*t)"), vec!["infinite", "t = 0.523599"]),
        (scalar("log(t)"), vec!["infinite", "t = 0"]),
        (scalar("sqrt(abs(t - 0.6) - 1e-9)"), vec!["undefined", "t = 0.6"]),
        (scalar("a") + "[parameters]\na = \"b\"\nb = \"2*a\"", vec!["cycle"]),
    ];
    for (text, words) in cases {
        assert_says(Problem::from_toml(&text).unwrap_err(), &[&words[..], &["<text>:", " | ", "help: "]].concat());
    }
}

#[test]
fn past_a_limit_the_file_is_refused() {
    let rows = |count: usize| format!("{:?}", vec![vec![0; count]; count]);
    let cases = [
        text("prisma").replace("84360 s", "1e12 s"),
        text("core/mathieu").replace("end = 30", "end = 1e12"),
        text("core/equal-peaks").replace("\"20*pi\"", "1e12"),
        text("spaceflight/halo").replace("end = 1.5", "end = 1e12"),
        scalar(&"(".repeat(50_000)),
        scalar(&"-".repeat(50_000)),
        scalar(&"t+".repeat(200_000)),
        text("prisma") + &"#".repeat(5 << 20),
        linear(
            "end = 1",
            &format!("A = {}\nB = {}", rows(101), rows(101)),
            &format!("{:?}", [0; 101]),
            &format!("{:?}", [0; 101]),
            "",
        ),
    ];
    for text in cases {
        let error = Problem::from_toml(&text).and_then(|problem| problem.solve()).unwrap_err().to_string();
        assert!(error.contains("limit") && error.len() < 1_000, "{error}");
    }
    assert_says(Problem::from_toml(&format!("a = {}", "[".repeat(50_000))).unwrap_err(), &["not valid TOML"]);
    assert_says(case("prisma").hierarchy(5_000).unwrap_err(), &["1001"]);
}

/// Any text gives an error or a result, and a result has no NaN. `LAWDEN_FUZZ` sets the number of tries.
#[test]
fn fuzzed_files_and_formulas_never_panic() {
    const BITS: [&str; 44] = [
        "0", "1", "-1", "0.5", "1e308", "1e-320", "1e30", "1e-30", "nan", "inf", "t", "pi", "(", ")", "^", "*", "/",
        "-", "+", ",", ".", "\"", "[", "]", "{", "}", "=", "\n", " ", "é", "\u{2212}", "°", "“", "\\", "km", "orbits",
        "sqrt(", "log(", "tan(", "exp(", "floor(", "sign(", "max(t,", "\"free\"",
    ];
    let seeds = [
        "prisma",
        "rendezvous",
        "formation",
        "spaceflight/earth-moon-l2",
        "nonsmooth-split",
        "core/stiff",
        "costs/weighted",
        "constraints/final-box",
        "constraints/finite-two-axes",
        "constraints/wall",
    ]
    .map(text);
    for seed in 0..std::env::var("LAWDEN_FUZZ").map_or(1_500, |count| count.parse().unwrap()) {
        let random = &mut fastrand::Rng::with_seed(seed);
        let bits = |random: &mut fastrand::Rng, most: usize| {
            (0..random.usize(..=most)).map(|_| BITS[random.usize(..BITS.len())]).collect::<String>()
        };
        let mut text = seeds[random.usize(..seeds.len())].clone();
        let digits: Vec<usize> = text.match_indices(|c: char| c.is_ascii_digit()).map(|found| found.0).collect();
        match random.u8(..4) {
            0 => text = scalar(&(bits(random, 5) + "t" + &")".repeat(random.usize(..2)))),
            1 => {
                let from = text.floor_char_boundary(random.usize(..text.len()));
                text.replace_range(from..text.floor_char_boundary(from + random.usize(..12)), &bits(random, 3));
            }
            _ => {
                let is_part = |c: char| c.is_ascii_digit() || c == '.';
                let at = digits[random.usize(..digits.len())];
                let (from, to) = (
                    text[..at].trim_end_matches(is_part).len(),
                    text.len() - text[at..].trim_start_matches(is_part).len(),
                );
                text.replace_range(from..to, BITS[random.usize(..10)]);
            }
        }
        let outcome =
            std::panic::catch_unwind(|| match Problem::from_toml(&text).and_then(|problem| problem.solve()) {
                Ok(plan) => assert!(
                    !format!("{plan:?}{plan}{}", plan.to_svg().unwrap_or_default())
                        .replace(plan.problem().title().unwrap_or("~"), "")
                        .contains("NaN"),
                    "{plan:?}"
                ),
                Err(error) => assert!(error.to_string().contains("help: ")),
            });
        assert!(outcome.is_ok(), "seed {seed}:\n{text}");
    }
}
