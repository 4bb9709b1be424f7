//! x
use lawden::*;
fn main() {
    let a: Vec<String> = std::env::args().collect();
    let exp = std::fs::read_to_string("tests/cases/expected.toml").unwrap();
    let m = match a[1].as_str() {
        "lmi" => Method::Lmi,
        "auto" => Method::Auto,
        _ => Method::Exchange,
    };
    for l in exp.lines().filter(|l| l.starts_with('"') && l.contains(&a[2])) {
        let name = l.split('"').nth(1).unwrap();
        let c: f64 = l.split("cost = ").nth(1).map_or(f64::NAN, |s| s.split(',').next().unwrap().parse().unwrap());
        match Problem::load(format!("tests/cases/{name}.toml"))
            .and_then(|p| p.solve_with(&Options::default().method(m)))
        {
            Err(e) => println!("{name} ERR {e}"),
            Ok(p) => {
                println!(
                    "{name:36} {:11} err {:8.1e} gap {:8.1e} rel {:8.1e} k {} a {} it {} {:.2}ms {}",
                    p.status(),
                    p.cost() / c - 1.0,
                    p.gap(),
                    p.relaxation().unwrap_or(c) / c - 1.0,
                    p.impulses().len(),
                    p.arcs().len(),
                    p.iterations(),
                    p.seconds() * 1e3,
                    p.reason().unwrap_or("")
                );
                if a.len() > 3 {
                    for i in p.impulses() {
                        println!("{i:?}")
                    }
                    for i in p.arcs() {
                        println!("arc {} {} {:?} n{}", i.start, i.end, i.total(), i.chebyshev[0].len())
                    }
                    println!("{:?}", p.active());
                }
            }
        }
    }
}
