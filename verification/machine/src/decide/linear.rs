//! Linear constraints over bounded integers, solved by Fourier-Motzkin elimination.
//!
//! Every row that is derived follows from those given, so a conflict is real. A row whose numbers
//! overflow is dropped, which can only hide a conflict.

use crate::gcd;

/// The case splits that a constraint rests on, a bit for each.
pub type Reasons = u128;

const MOST_ROWS: usize = 600;

/// A constant plus factors times variables, in the order of the variables.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    pub constant: i128,
    pub parts: Vec<(usize, i128)>,
}

/// Most factors are 1 or -1, and a checked product of 128 bits is slow.
fn product(number: i128, factor: i128) -> Option<i128> {
    match factor {
        1 => Some(number),
        -1 => number.checked_neg(),
        _ => number.checked_mul(factor),
    }
}

impl Linear {
    pub fn constant(constant: i128) -> Self {
        Self { constant, parts: Vec::new() }
    }

    pub fn variable(index: usize) -> Self {
        Self { constant: 0, parts: vec![(index, 1)] }
    }

    /// `scale` times this, plus `factor` times `other`.
    pub fn combined(&self, scale: i128, other: &Self, factor: i128) -> Option<Self> {
        let mut parts = Vec::with_capacity(self.parts.len() + other.parts.len());
        for &(index, own) in &self.parts {
            parts.push((index, product(own, scale)?));
        }
        for &(index, own) in &other.parts {
            let added = product(own, factor)?;
            match parts.binary_search_by_key(&index, |part| part.0) {
                Ok(at) => parts[at].1 = parts[at].1.checked_add(added)?,
                Err(at) => parts.insert(at, (index, added)),
            }
        }
        parts.retain(|part| part.1 != 0);
        let constant =
            product(self.constant, scale)?.checked_add(product(other.constant, factor)?)?;
        let is_small = |number: i128| number.unsigned_abs() < 1 << 126;
        (is_small(constant) && parts.iter().all(|it| is_small(it.1)))
            .then_some(Self { constant, parts })
    }

    fn factor(&self, index: usize) -> i128 {
        self.parts.iter().find(|part| part.0 == index).map_or(0, |part| part.1)
    }

    pub fn value(&self, mut of: impl FnMut(usize, i128) -> i128) -> Option<i128> {
        self.parts.iter().try_fold(self.constant, |all, &(index, factor)| {
            all.checked_add(product(of(index, factor), factor)?)
        })
    }
}

/// Says that a linear form is zero, or that it is not negative.
#[derive(Clone, Debug)]
pub struct Row {
    pub form: Linear,
    pub is_equation: bool,
    pub reasons: Reasons,
}

pub enum Solution {
    Conflict(Reasons),
    /// They may break a row that was dropped, or one that has a gap: a variable that would have to lie
    /// between some integer and the next.
    Values {
        values: Vec<i128>,
        gap: Option<(usize, i128)>,
    },
}

#[derive(Clone, Copy)]
struct Bound {
    value: i128,
    reasons: Reasons,
}

struct System {
    /// The lower and the upper one of each variable.
    bounds: Vec<[Bound; 2]>,
    rows: Vec<Row>,
}

pub fn solve<'a>(
    ranges: impl Iterator<Item = (u64, u64)>,
    mut rows: impl Iterator<Item = &'a Row>,
) -> Solution {
    let bound = |value: u64| Bound { value: value.into(), reasons: 0 };
    let bounds = ranges.map(|(least, most)| [bound(least), bound(most)]).collect();
    let mut system = System { bounds, rows: Vec::new() };
    let mut eliminated = Vec::new();
    let mut run = || {
        rows.try_for_each(|row| system.add(row.clone()))?;
        while let Some((index, pivot)) = system.next_variable() {
            eliminated.push((index, system.eliminate(index, pivot)?));
        }
        Ok(())
    };
    if let Err(reasons) = run() {
        return Solution::Conflict(reasons);
    }
    let mut values: Vec<i128> = system.bounds.iter().map(|bounds| bounds[0].value).collect();
    let mut gap = None;
    for (index, rows) in eliminated.iter().rev() {
        let [mut least, mut most] = system.bounds[*index].map(|bound| bound.value);
        for row in rows {
            let rest = row.form.value(|other, _| if other == *index { 0 } else { values[other] });
            let Some(rest) = rest.filter(|&it| it != i128::MIN) else { continue };
            for sign in [1, -1].into_iter().take(1 + usize::from(row.is_equation)) {
                match (sign * row.form.factor(*index), sign * rest) {
                    (factor @ 1.., rest) => least = least.max(-rest.div_euclid(factor)),
                    (factor, rest) => most = most.min(rest.div_euclid(-factor)),
                }
            }
        }
        let [lowest, highest] = system.bounds[*index].map(|bound| bound.value);
        if least == most + 1 && (lowest..highest).contains(&most) {
            gap = gap.or(Some((*index, most)));
        }
        values[*index] = least.min(highest);
    }
    Solution::Values { values, gap }
}

impl System {
    fn add(&mut self, mut row: Row) -> Result<(), Reasons> {
        let divisor = row.form.parts.iter().fold(0, |divisor, part| gcd(divisor, part.1));
        if divisor > 1 {
            if row.is_equation && row.form.constant % divisor != 0 {
                return Err(row.reasons);
            }
            row.form.parts.iter_mut().for_each(|part| part.1 /= divisor);
            row.form.constant = row.form.constant.div_euclid(divisor);
        }
        if row.is_equation
            && (row.form.parts.len() < 2 || row.form.parts.iter().all(|it| it.1.abs() != 1))
        {
            let opposite = Linear::default().combined(1, &row.form, -1);
            let reasons = row.reasons;
            let mut forms = opposite.into_iter().chain([row.form]);
            return forms.try_for_each(|form| self.add(Row { form, is_equation: false, reasons }));
        }
        if !row.is_equation {
            let mut reasons = row.reasons;
            let greatest = row.form.value(|index, factor| {
                let bound = self.bounds[index][usize::from(factor > 0)];
                reasons |= bound.reasons;
                bound.value
            });
            if greatest.is_some_and(|it| it < 0) {
                return Err(reasons);
            }
            let least =
                row.form.value(|index, factor| self.bounds[index][usize::from(factor < 0)].value);
            if least.is_some_and(|it| it >= 0) {
                return Ok(());
            }
            if let [(index, factor)] = row.form.parts[..] {
                let bound = Bound { value: -factor * row.form.constant, reasons: row.reasons };
                self.bounds[index][usize::from(factor < 0)] = bound;
                return Ok(());
            }
            let is_alike = |old: &&mut Row| !old.is_equation && old.form.parts == row.form.parts;
            if let Some(old) = self.rows.iter_mut().find(is_alike) {
                if row.form.constant < old.form.constant {
                    *old = row;
                }
                return Ok(());
            }
        }
        if self.rows.len() < MOST_ROWS {
            self.rows.push(row);
        }
        Ok(())
    }

    /// One that an equation defines, with that row's position, or else the one that adds fewest rows.
    fn next_variable(&self) -> Option<(usize, Option<usize>)> {
        if let Some(at) = self.rows.iter().position(|row| row.is_equation) {
            let units = self.rows[at].form.parts.iter().filter(|part| part.1.abs() == 1);
            let spread = |index: usize| self.bounds[index][1].value - self.bounds[index][0].value;
            return Some((units.max_by_key(|part| spread(part.0))?.0, Some(at)));
        }
        let mut uses = vec![[0_usize; 3]; self.bounds.len()];
        for &(index, factor) in self.rows.iter().flat_map(|row| &row.form.parts) {
            uses[index][usize::from(factor > 0)] += 1;
            uses[index][2] |= usize::from(factor.abs() != 1);
        }
        let used = uses.iter().enumerate().filter(|(_, uses)| uses[0] + uses[1] != 0);
        // With factors of one, no integer solution is invented.
        let cheapest = used.min_by_key(|(_, uses)| (uses[2], uses[0] * uses[1]))?;
        Some((cheapest.0, None))
    }

    /// Returns the rows that had the variable.
    fn eliminate(&mut self, index: usize, pivot: Option<usize>) -> Result<Vec<Row>, Reasons> {
        let pivot = pivot.map(|at| self.rows.swap_remove(at));
        let mut taken: Vec<Row> =
            self.rows.extract_if(.., |row| row.form.factor(index) != 0).collect();
        for (bound, sign) in self.bounds[index].into_iter().zip([1, -1]) {
            let form = Linear { constant: -sign * bound.value, parts: vec![(index, sign)] };
            taken.push(Row { form, is_equation: false, reasons: bound.reasons });
        }
        let mut derive = |row: &Row, scale, other: &Row, factor| {
            let Some(form) = row.form.combined(scale, &other.form, factor) else { return Ok(()) };
            self.add(Row {
                form,
                is_equation: row.is_equation,
                reasons: row.reasons | other.reasons,
            })
        };
        if let Some(pivot) = pivot {
            let sign = pivot.form.factor(index);
            taken
                .iter()
                .try_for_each(|row| derive(row, 1, &pivot, -sign * row.form.factor(index)))?;
            return Ok(vec![pivot]);
        }
        for lower in taken.iter().filter(|row| row.form.factor(index) > 0) {
            for upper in taken.iter().filter(|row| row.form.factor(index) < 0) {
                let (up, down) = (lower.form.factor(index), -upper.form.factor(index));
                derive(lower, down / gcd(up, down), upper, up / gcd(up, down))?;
            }
        }
        Ok(taken)
    }
}
