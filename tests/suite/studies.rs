//! The commands with rows, and the CSV files that `batch` reads.

use crate::support::*;

#[test]
fn hierarchy_and_compare_give_their_rows() {
    let rows = lawden(&["hierarchy", "examples/nonsmooth.toml", "--points", "10,20", "--json"], "").json();
    assert_eq!(
        (rows[1]["points"].as_u64(), rows[1]["iterations"].is_u64(), rows[1]["lower_bound"].is_f64()),
        (Some(20), true, true)
    );
    let run = lawden(&["compare", "examples/scalar-polynomial.toml", "--grid", "2,4", "--json"], "");
    let rows = run.json();
    assert_eq!(
        (run.code, rows[1]["status"].as_str(), rows[2]["method"].as_str()),
        (0, Some("infeasible"), Some("grid"))
    );
    assert_close(rows[2]["cost"].as_f64().unwrap(), 4.5, 1e-9);
}

#[test]
fn a_sweep_has_a_row_for_every_point_in_order() {
    let problem = text("core/double-integrator").replace("[3, 0]", "[\"k\", 0]")
        + "[parameters]\nk = 1\n[engine]\nmax_acceleration = 1e6";
    let run =
        lawden(&["sweep", "-", "--vary", "time.end=0:2min:3", "--vary", "parameters.k=30:60:2", "--json"], &problem);
    let rows = run.json();
    assert_eq!((run.code, rows.as_array().unwrap().len(), rows[1]["status"].as_str()), (0, 6, Some("invalid")));
    for (row, (end, k)) in [(60.0, 30.0), (60.0, 60.0), (120.0, 30.0), (120.0, 60.0)].into_iter().enumerate() {
        assert_eq!((rows[row + 2]["time.end"].as_f64(), rows[row + 2]["parameters.k"].as_f64()), (Some(end), Some(k)));
        assert_close(rows[row + 2]["cost"].as_f64().unwrap(), 2.0 * k / end, 1e-6);
    }
    let csv =
        lawden(&["sweep", "tests/cases/constraints/finite-too-weak.toml", "--vary", "time.end=6:7:2", "--csv"], "").out;
    assert_says(csv, &["time.end,status,cost", "6.0,infeasible,,", "7.0,optimal,"]);
    for (vary, words) in [
        ("parameters.kk=1:2:3", "`k`"),
        ("time.ned=1:2:3", "`end`"),
        ("time.end=1km:2km:3", "a time"),
        ("time.end=1:2h:3", "one end"),
        ("time.end=1:2:1e9", "limit"),
        ("time.end", "FROM:TO"),
    ] {
        let run = lawden(&["sweep", "-", "--vary", vary], &problem);
        assert!(run.code == 2 && run.out.is_empty() && run.err.contains(words), "{vary}: {}", run.err);
    }
}

fn batch(csv: impl AsRef<[u8]>) -> Run {
    lawden(&["batch", "examples/prisma.toml", "-", "--json"], csv)
}

#[test]
fn ordinary_csv_files_give_the_same_states() {
    let utf16: Vec<u8> = "\u{feff}x\tz\tvx\tvz\r\n5000\t-12.5\t0.25\t0\r\n1500\t0\t0\t0\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        "5000,-12.5,0.25,0\n1500,0,0,0",
        "\u{feff}x,z,vx,vz\r\n5000,-12.5,0.25,0\r\n\r\n,,,\r\n1500,0,0,0\r\n",
        "sep=;\nx;z;vx;vz\n5000;-12,5;0,25;0\n1.500;0;0;0\n",
        "5000;-12,5;0,25;0\n1 500;0;0;0\n",
        "Dispersions, run 3\n\nVZ,Vx,Z,X\n0,0.25,\u{2212}12.5,5000\n0,0,0,\"1,500\"\n",
        "Monte Carlo states\n5000\t-12,5\t0,25\t0\n1500\t0\t0\t0\n",
        "x [km],z (m),vx_cm_s,z_dot / mm/s,note\n5,-12.5,25,0,a\n1.5,0,0,0,b\n",
        "x,z,vx,vz\nkm,m,m/s,m/s\n5,-12.5,0.25,0\n1500 m,0,0,0\n",
        "# x z vx vz\n5.0e+03  -1.25e+01 2.5e-01 0\n1.5e3 0 0 0\n",
        ",x1,x2,x3,x4\n0,5000,-12.5,.25,0\n1,1500,0,0,0\n",
    ];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain([utf16]) {
        let rows = batch(&bytes).json();
        let states: Vec<&serde_json::Value> = rows.as_array().unwrap().iter().map(|row| &row["initial"]).collect();
        assert_eq!(
            serde_json::json!(states),
            serde_json::json!([[5000.0, -12.5, 0.25, 0.0], [1500.0, 0.0, 0.0, 0.0]]),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn a_wrong_or_ambiguous_csv_file_is_refused_by_cause() {
    let cases = [
        ("x,z,vx,vz\n1,2,3\n", "vz is missing"),
        ("x,z,vx,vz\n1,2,3,4\n1,2,NaN,4\n", ":3:5"),
        ("x,z,vx,vz\n1,5,2,0,3,0,4,0\n", "semicolons"),
        ("x;z;vx;vz\n1.500;0;0;0\n", "ambiguous"),
        ("x\tz\tvx\tvz\n1,500\t0\t0\t0\n", "ambiguous"),
        ("x,y,vx,vy\n1,2,3,4\n", "no column is named `z` or `vz`"),
        ("d,c,b,a\n1,2,3,4\n", "no column is named"),
        ("x [s],z,vx,vz\n1,2,3,4\n", "must be a length"),
        ("x,z,vx,vz,X\n1,2,3,4,5\n", "two columns"),
        ("x,z,vx,vz\n5-,2,3,4\n", "sign first"),
        ("name,x,z,vx,vz\na,1,2,3,4\nTotal,1,2,3,4\n", "summary"),
        ("1,2,3\n", "3 numbers"),
        ("x,z,vx,vz\n", "no states"),
        ("", "no states"),
    ];
    for (csv, words) in cases {
        let run = batch(csv);
        assert!(run.code == 2 && run.out.is_empty() && run.err.contains(words), "{csv}: {}{}", run.out, run.err);
    }
}

#[test]
fn fuzzed_csv_files_never_panic() {
    let bits = [
        "x",
        "z",
        "vx",
        "vz",
        "1",
        "2,5",
        "-3.5",
        ",",
        ";",
        "\t",
        " ",
        "\n",
        "\"",
        "[km]",
        "é",
        "#",
        "e",
        "\u{a0}",
        "1,2,3,4\n",
        "x,z,vx,vz\n",
    ];
    for seed in 0..150 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let csv: String = (0..random.usize(..25)).map(|_| bits[random.usize(..bits.len())]).collect();
        assert!([0, 2].contains(&batch(&csv).code), "{csv:?}");
    }
}

#[test]
fn an_infeasible_state_is_a_row_and_a_name_stays_text() {
    let run = lawden(
        &["batch", "tests/cases/core/uncontrollable-reachable.toml", "-", "--csv", "-"],
        "name,x1,x2\n=1+1,0,1\nb,0,2\nc,0.5,1\n",
    );
    assert_eq!(run.code, 0);
    assert_says(run.out, &["1,'=1+1,optimal,0.", "2,b,infeasible", "3,c,optimal,0.2"]);
}
