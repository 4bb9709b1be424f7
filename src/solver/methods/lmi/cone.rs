//! The cones of vector measures that the costs need, as linear matrix inequalities in their components.

use crate::problem::gauge::Input;

/// A sum of components, each times a factor.
type Form = Vec<(usize, f64)>;

/// A symmetric matrix of forms that must be a positive semidefinite matrix-valued measure.
#[derive(Debug, Clone)]
pub struct Pencil {
    pub size: usize,
    /// Component, row, column and factor. Both triangles are listed.
    pub entries: Vec<(usize, usize, usize, f64)>,
}

impl Pencil {
    fn new(size: usize, form: impl Fn(usize, usize) -> Form) -> Self {
        let cells = (0..size * size).map(|cell| (cell / size, cell % size));
        let entries = cells.flat_map(|(a, b)| {
            form(a.min(b), a.max(b)).into_iter().map(move |(component, factor)| (component, a, b, factor))
        });
        Self { size, entries: entries.collect() }
    }
}

/// A scalar measure that is one of the unknowns of a cone.
#[derive(Debug, Clone)]
pub struct Component {
    /// The fuel that a unit of it takes, and what it adds to u.
    pub fuel: f64,
    pub input: Input,
    /// Its share of a point inside the cone.
    pub interior: f64,
}

#[derive(Debug, Clone, Default)]
pub struct Cone {
    pub components: Vec<Component>,
    pub pencils: Vec<Pencil>,
}

impl Cone {
    fn add(&mut self, fuel: f64, input: Input, interior: f64) -> Form {
        self.components.push(Component { fuel, input, interior });
        vec![(self.components.len() - 1, 1.0)]
    }

    /// One nonnegative measure, which pushes along `direction`.
    pub fn ray(direction: Input) -> Self {
        let mut cone = Self::default();
        let mass = cone.add(1.0, direction, 1.0);
        cone.pencils.push(Pencil::new(1, |_, _| mass.clone()));
        cone
    }

    /// The 2-norm: a positive semidefinite matrix measure W of size 1 + inputs, with u = 2 W[0, 1..] and the trace
    /// as fuel. Its dual says that the arrow matrix of (1, primer) is positive semidefinite at all times, which in
    /// one variable is exactly a sum of squares.
    pub fn euclidean(inputs: usize) -> Self {
        let mut cone = Self::default();
        let mut forms = vec![Form::new(); (inputs + 1) * (inputs + 1)];
        for a in 0..=inputs {
            for b in a..=inputs {
                let input = (1..=inputs).map(|j| if a == 0 && b == j { 2.0 } else { 0.0 }).collect();
                forms[a * (inputs + 1) + b] =
                    cone.add(f64::from(a == b), input, f64::from(a == b) / (inputs + 1) as f64);
            }
        }
        cone.pencils.push(Pencil::new(inputs + 1, |a, b| forms[a * (inputs + 1) + b].clone()));
        cone
    }

    /// The p-norm for a whole p: with v_j >= |u_j| and shares r_j of the fuel f, it asks v_j^p <= r_j f^(p - 1).
    /// With 2^k >= p that says that v_j is at most the geometric mean of 2^k terms, which is a tower of 2 x 2 blocks.
    /// The dual has auxiliary polynomials of the measures' degree, so the bound rises with it.
    pub fn power(inputs: usize, p: usize) -> Self {
        let mut cone = Self::default();
        let axis = |j: usize, sign: f64| -> Input { (0..inputs).map(|i| sign * f64::from(i == j)).collect() };
        let share = 1.0 / inputs as f64;
        let shares: Vec<Form> = (0..inputs).map(|j| cone.add(1.0, axis(j, 0.0), share)).collect();
        let fuel = shares.concat();
        for (j, own) in shares.into_iter().enumerate() {
            let signed = [1.0, -1.0].map(|sign| cone.add(0.0, axis(j, sign), 0.1 * share));
            cone.pencils.extend(signed.iter().map(|part| Pencil::new(1, |_, _| part.clone())));
            let size = signed.concat();
            let terms = [vec![fuel.clone(); p - 1], vec![own], vec![size.clone(); p.next_power_of_two() - p]].concat();
            cone.bound_by_mean(&size, &terms);
        }
        cone
    }

    fn bound_by_mean(&mut self, value: &Form, terms: &[Form]) {
        let (left, right) = terms.split_at(terms.len() / 2);
        let sides = [left, right].map(|half| {
            if half.iter().all(|term| *term == half[0]) {
                return half[0].clone();
            }
            let interior =
                |form: &Form| form.iter().map(|&(component, _)| self.components[component].interior).sum::<f64>();
            let mean = half.iter().map(interior).product::<f64>().powf(1.0 / half.len() as f64);
            // Each level gives up a little more of the mean, so that every block starts strictly inside.
            let form = self.add(
                0.0,
                Input::from_elem(0.0, self.components[0].input.len()),
                mean * 0.85_f64.powi(half.len().ilog2() as i32),
            );
            self.bound_by_mean(&form, half);
            form
        });
        self.pencils.push(Pencil::new(2, |a, b| if a == b { sides[a].clone() } else { value.clone() }));
    }
}
