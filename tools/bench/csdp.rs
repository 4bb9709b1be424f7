//! The one-piece PRISMA LMI, beside CSDP. Both are timed as whole processes, on one thread.
//!
//! The export states each equality as two inequalities. That is the faster form for CSDP, whose format has no equalities on the
//! unknowns: eliminating them fills its matrices, and takes it four times as long.

use std::process::Command;

use crate::timing::{case, case_path, in_turns, median, seconds};

const TURNS: usize = 7;
const OWN_RUNS: usize = 9;

fn output(command: &mut Command) -> String {
    let single = ["RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"].map(|name| (name, "1"));
    let done = command
        .envs(single)
        .output()
        .expect("lawden built with --release, and csdp on the PATH (Debian: coinor-csdp, libopenblas0-serial)");
    String::from_utf8_lossy(&done.stdout).into_owned()
}

pub fn run() {
    let (folder, lawden) = (tempfile::tempdir().unwrap(), std::env::current_exe().unwrap().with_file_name("../lawden"));
    println!("| Degree | CSDP | lawden | Ratio | Costs differ by |\n|---|---|---|---|---|");
    for points in [101, 201] {
        let path = folder.path().join("prisma.dat-s");
        std::fs::write(&path, case("core/prisma").to_sdpa(Some(points)).unwrap()).unwrap();
        let (mut theirs, mut ours) = (String::new(), String::new());
        let arguments = ["--json", "--points", &points.to_string()];
        let [peer, own] = in_turns(
            TURNS,
            [
                &mut || seconds(|| theirs = output(Command::new("csdp").arg(&path).current_dir(folder.path()))),
                &mut || {
                    median(OWN_RUNS, || {
                        ours =
                            output(Command::new(&lawden).arg("hierarchy").arg(case_path("core/prisma")).args(arguments))
                    })
                },
            ],
        );
        let their_cost: f64 = theirs
            .lines()
            .find_map(|line| line.strip_prefix("Dual objective value:"))
            .expect("CSDP's optimum")
            .trim()
            .parse()
            .unwrap();
        let our_cost = serde_json::from_str::<serde_json::Value>(&ours).unwrap()[0]["cost"].as_f64().unwrap();
        println!(
            "| {} | {peer:.2} s | {:.1} ms | {:.0}x | {:.0e} |",
            points - 1,
            1e3 * own,
            peer / own,
            (their_cost / our_cost - 1.0).abs()
        );
    }
    println!();
}
