//! Compiled formulas: a list of operations, each on the results of earlier ones. A parameter is computed once,
//! however often it is used.

use smallvec::SmallVec;

use crate::orbit::kepler::true_anomaly;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    TrueAnomaly,
    Negate,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sign,
    Floor,
}

/// Name, operator and number of arguments.
pub const FUNCTIONS: [(&str, Operator, usize); 20] = [
    ("sin", Operator::Sin, 1),
    ("cos", Operator::Cos, 1),
    ("tan", Operator::Tan, 1),
    ("asin", Operator::Asin, 1),
    ("acos", Operator::Acos, 1),
    ("atan", Operator::Atan, 1),
    ("atan2", Operator::Atan2, 2),
    ("sinh", Operator::Sinh, 1),
    ("cosh", Operator::Cosh, 1),
    ("tanh", Operator::Tanh, 1),
    ("exp", Operator::Exp, 1),
    ("log", Operator::Log, 1),
    ("ln", Operator::Log, 1),
    ("sqrt", Operator::Sqrt, 1),
    ("abs", Operator::Abs, 1),
    ("sign", Operator::Sign, 1),
    ("floor", Operator::Floor, 1),
    ("min", Operator::Min, 2),
    ("max", Operator::Max, 2),
    ("true_anomaly", Operator::TrueAnomaly, 2),
];

impl Operator {
    /// An operator of one argument ignores `b`. What is undefined stays so, even through `min` and `sign`.
    pub fn apply(self, a: f64, b: f64) -> f64 {
        if a.is_nan() || b.is_nan() {
            return f64::NAN;
        }
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::TrueAnomaly => true_anomaly(a, b),
            Self::Negate => -a,
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::Floor => a.floor(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operand {
    Constant(f64),
    Time,
    /// The result of this operation of the tape.
    Result(usize),
}

#[derive(Debug, Clone, Default)]
pub struct Tape {
    pub operations: Vec<(Operator, Operand, Operand)>,
}

impl Tape {
    pub fn push(&mut self, operator: Operator, a: Operand, b: Operand) -> Operand {
        if let (Operand::Constant(a), Operand::Constant(b)) = (a, b) {
            return Operand::Constant(operator.apply(a, b));
        }
        self.operations.push((operator, a, b));
        Operand::Result(self.operations.len() - 1)
    }

    /// The part of the tape that `outputs` need.
    pub fn extract(&self, outputs: &[Operand]) -> Formulas {
        extract(&self.operations, outputs)
    }
}

/// Those of the `operations` that `outputs` need, in the same order.
pub fn extract(operations: &[(Operator, Operand, Operand)], outputs: &[Operand]) -> Formulas {
    let mut places: Vec<Option<usize>> = vec![None; operations.len()];
    let mut pending = outputs.to_vec();
    while let Some(operand) = pending.pop() {
        if let Operand::Result(index) = operand
            && places[index].replace(0).is_none()
        {
            pending.extend([operations[index].1, operations[index].2]);
        }
    }
    places.iter_mut().flatten().enumerate().for_each(|(count, place)| *place = count);
    let moved = |operand: Operand| {
        if let Operand::Result(index) = operand { Operand::Result(places[index].unwrap_or(0)) } else { operand }
    };
    let kept = operations.iter().zip(&places).filter(|(_, place)| place.is_some());
    Formulas {
        operations: kept.map(|(&(operator, a, b), _)| (operator, moved(a), moved(b))).collect(),
        outputs: outputs.iter().copied().map(moved).collect(),
    }
}

/// The entries of one vector or matrix.
#[derive(Debug, Clone)]
pub struct Formulas {
    pub operations: Vec<(Operator, Operand, Operand)>,
    pub outputs: Vec<Operand>,
}

impl Formulas {
    /// Evaluates in any arithmetic: on numbers, or on intervals.
    pub fn run<T: Copy + From<f64>>(&self, time: T, mut apply: impl FnMut(Operator, T, T) -> T, outputs: &mut [T]) {
        let mut results: SmallVec<[T; 64]> = SmallVec::with_capacity(self.operations.len());
        let read = |operand: Operand, results: &[T]| match operand {
            Operand::Constant(value) => value.into(),
            Operand::Time => time,
            Operand::Result(index) => results[index],
        };
        for &(operator, a, b) in &self.operations {
            results.push(apply(operator, read(a, &results), read(b, &results)));
        }
        outputs.iter_mut().zip(&self.outputs).for_each(|(output, &operand)| *output = read(operand, &results));
    }
}
