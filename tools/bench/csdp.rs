//! The one-piece PRISMA LMI, beside CSDP. Both are timed as whole processes, on one thread.

use std::process::Command;

use crate::timing::{case, case_path, median};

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
    for (points, runs) in [(101, 3), (201, 1)] {
        let path = folder.path().join("prisma.dat-s");
        std::fs::write(&path, case("core/prisma").to_sdpa(Some(points)).unwrap()).unwrap();
        let (mut theirs, mut ours) = (String::new(), String::new());
        let peer = median(runs, || theirs = output(Command::new("csdp").arg(&path).current_dir(folder.path())));
        let own = median(11, || {
            ours = output(Command::new(&lawden).arg("hierarchy").arg(case_path("core/prisma")).args([
                "--json",
                "--points",
                &points.to_string(),
            ]))
        });
        let their_cost: f64 = theirs
            .lines()
            .find_map(|line| line.strip_prefix("Dual objective value:"))
            .expect("CSDP's optimum")
            .trim()
            .parse()
            .unwrap();
        let our_cost = serde_json::from_str::<serde_json::Value>(&ours).unwrap()[0]["cost"].as_f64().unwrap();
        println!(
            "| {} | {peer:.2} s | {:.0} ms | {:.0}x | {:.0e} |",
            points - 1,
            1e3 * own,
            peer / own,
            (their_cost / our_cost - 1.0).abs()
        );
    }
    println!();
}
