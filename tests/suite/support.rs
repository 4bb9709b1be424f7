//! What the tests share.

use lawden::{Method, Options, Plan, Problem, Status};

pub const BOTH: [Method; 2] = [Method::Exchange, Method::Lmi];

pub fn text(case: &str) -> String {
    let path = if case.contains('/') { format!("tests/cases/{case}.toml") } else { format!("examples/{case}.toml") };
    std::fs::read_to_string(path).unwrap()
}

/// A case such as "core/atv", or an example such as "prisma".
pub fn case(name: &str) -> Problem {
    read(&text(name))
}

#[track_caller]
pub fn read(text: &str) -> Problem {
    Problem::from_toml(text).unwrap_or_else(|error| panic!("{error}"))
}

/// A linear problem. `more` goes on after the [boundary] table; `dynamics` may hold further keys.
pub fn linear(time: &str, dynamics: &str, initial: &str, target: &str, more: &str) -> String {
    format!(
        "[time]\n{time}\n[dynamics]\nmodel = \"linear\"\n{dynamics}\n[boundary]\ninitial = {initial}\nfinal = {target}\n{more}\n"
    )
}

/// A point mass in a plane, from `initial` to `target` in 10 units of time.
pub fn point_mass(initial: &str, target: &str, more: &str) -> String {
    let dynamics = "A = [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]\nB = [[0, 0], [0, 0], [1, 0], [0, 1]]\n\
                    position = [[1, 0, 0, 0], [0, 1, 0, 0]]";
    linear("end = 10", dynamics, initial, target, &format!("[cost]\nnorm = 2\n{more}"))
}

#[track_caller]
pub fn solved(text: &str) -> Plan {
    read(text).solve().unwrap_or_else(|error| panic!("{error}"))
}

/// x' = b(t) u from 0 to 1 on [0, 1], whose cost is 1 / max |b|.
pub fn scalar(b: &str) -> String {
    linear("end = 1", &format!("A = [[0]]\nB = [[\"{b}\"]]"), "[0]", "[1]", "")
}

pub fn by(problem: &Problem, method: Method) -> Plan {
    problem.solve_with(&Options::default().method(method)).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance * expected.abs(), "{value} is not {expected} to within {tolerance}");
}

#[track_caller]
pub fn assert_optimal(plan: &Plan, cost: f64, tolerance: f64) {
    assert_eq!(plan.status(), Status::Optimal, "{:?}", plan.reason());
    assert_close(plan.cost(), cost, tolerance);
    assert!(plan.lower_bound() <= plan.cost());
}

#[track_caller]
pub fn assert_says(text: impl ToString, words: &[&str]) {
    let text = text.to_string();
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not all in:\n{text}");
}

/// What a run of the command left.
#[cfg(feature = "cli")]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

#[cfg(feature = "cli")]
impl Run {
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{}{}", self.out, self.err))
    }
}

#[cfg(feature = "cli")]
pub fn lawden(arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
    use std::io::Write;
    use std::process::{Command, Stdio};
    let mut command = Command::new(env!("CARGO_BIN_EXE_lawden"));
    let mut child =
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A refusal may come before the input is read.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let done = child.wait_with_output().unwrap();
    Run {
        code: done.status.code().unwrap(),
        out: String::from_utf8(done.stdout).unwrap(),
        err: String::from_utf8(done.stderr).unwrap(),
    }
}
