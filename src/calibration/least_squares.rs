//! Fitting a few unknowns to a few readings.

const MOST_ROUNDS: usize = 12;
/// How far an unknown is moved to measure a slope.
const NUDGE: f64 = 1e-5;
/// The fit ends once no unknown moves by this much.
const SMALLEST_STEP: f64 = 0.01;

/// Finds the unknowns that minimise the sum of their own squares and the squares of the errors, by
/// the Gauss-Newton method.
///
/// The two sums have equal weight, so each unknown must be measured in standard deviations from a
/// first guess, and each error in standard deviations of its reading.
pub fn fit<const N: usize>(errors: impl Fn(&[f64; N]) -> Vec<f64>) -> [f64; N] {
    let mut unknowns = [0.0; N];
    for _ in 0..MOST_ROUNDS {
        let step = newton_step(&errors, &unknowns);
        // The slopes hold only nearby, so a step is cut to one standard deviation.
        let length = largest_magnitude(&step);
        for (unknown, part) in unknowns.iter_mut().zip(step) {
            *unknown -= part / length.max(1.0);
        }
        if length < SMALLEST_STEP {
            break;
        }
    }
    unknowns
}

/// What to subtract from the unknowns to reach the minimum, if the errors were linear in them.
fn newton_step<const N: usize>(
    errors: &impl Fn(&[f64; N]) -> Vec<f64>,
    unknowns: &[f64; N],
) -> [f64; N] {
    let errors_now = errors(unknowns);
    let slopes: [Vec<f64>; N] = std::array::from_fn(|index| {
        let mut nudged = *unknowns;
        nudged[index] += NUDGE;
        errors(&nudged)
            .iter()
            .zip(&errors_now)
            .map(|(after, before)| (after - before) / NUDGE)
            .collect()
    });

    // The second term of each sum comes from the squares of the unknowns themselves.
    let curvature = std::array::from_fn(|row| {
        std::array::from_fn(|column| dot(&slopes[row], &slopes[column]) + f64::from(row == column))
    });
    let gradient = std::array::from_fn(|row| dot(&slopes[row], &errors_now) + unknowns[row]);
    solve(curvature, gradient)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn largest_magnitude(numbers: &[f64]) -> f64 {
    numbers
        .iter()
        .map(|number| number.abs())
        .fold(0.0, f64::max)
}

/// The vector that the matrix turns into `result`. Rows are never swapped to find a better pivot,
/// so the matrix must have a strong diagonal.
pub fn solve<const N: usize>(mut matrix: [[f64; N]; N], mut result: [f64; N]) -> [f64; N] {
    for pivot in 0..N {
        for row in (0..N).filter(|row| *row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = std::array::from_fn(|at| matrix[row][at] - factor * matrix[pivot][at]);
            result[row] -= factor * result[pivot];
        }
    }
    std::array::from_fn(|at| result[at] / matrix[at][at])
}
