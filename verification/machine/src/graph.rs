//! The control-flow graph of each function, with its loops and its post-dominators.
//!
//! A function is whatever can be reached from a call's target without another call. A partition is one
//! node of the function that enters it, between each `eret` and the exception vectors. So is a
//! guest, and an `hvc` that reaches the kernel's own EL2 is a call.

use std::rc::Rc;

use bulkhead_a64::Instruction;
use bulkhead_a64::system::Effect;

use crate::Map;
use crate::binary::Binary;

/// Where a function's returns lead, and where a partition and a guest run. No instruction has these
/// addresses.
pub const RETURNED: u64 = 1;
pub const PARTITION: u64 = 2;
pub const GUEST: u64 = 3;

/// The vectors by which a partition in AArch64 comes back. No board here signals an FIQ.
pub const SYNCHRONOUS: u64 = 0x400;
pub const INTERRUPT: u64 = 0x480;
pub const BUS_ERROR: u64 = 0x580;
/// EL2's table follows EL1's, and has an entry for an FIQ too.
pub const EL2_VECTORS: u64 = 0x800;
const FAST_INTERRUPT: u64 = 0x500;

/// Where a function runs, which decides where its `eret` is taken to lead. The run checks that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// At EL1, and it leads to a partition.
    Kernel,
    /// At EL2, called by an `hvc`, and it leads back there.
    Hypercall,
    /// Deeper at EL2, and it leads to a guest.
    Switch,
}

pub fn is_hypercall(instruction: Instruction) -> bool {
    matches!(instruction, Instruction::System(Effect::HypervisorCall(0), _))
}

/// The nodes in an order in which only a loop's head is ever gone back to.
pub enum Element {
    Node(usize),
    Loop(Loop),
}

pub struct Loop {
    pub head: usize,
    pub body: Vec<Element>,
    /// The nodes outside it that it leads to.
    pub exits: Vec<usize>,
    /// It has no call and no exclusive store, and it can end. It has no other loop in it, unless it
    /// walks a cache's sets.
    pub is_simple: bool,
}

pub struct Node {
    pub address: u64,
    pub instruction: Option<Instruction>,
    pub successors: Vec<usize>,
    pub is_join: bool,
    /// The first node that every path from here to the function's end passes.
    pub post_dominator: Option<usize>,
}

#[derive(Default)]
pub struct Function {
    /// The first is the entry.
    pub nodes: Vec<Node>,
    pub index: Map<u64, usize>,
    pub order: Vec<Element>,
    /// It never returns, and may report a failure of the kernel.
    pub panics: bool,
}

pub struct Functions<'a> {
    binary: &'a Binary<'a>,
    /// `None` while a function is being read.
    read: Map<(u64, Role), Option<Rc<Function>>>,
}

impl<'a> Functions<'a> {
    /// Every report of a failure begins at `panic`.
    pub fn new(binary: &'a Binary<'a>, panic: u64) -> Self {
        let function = Rc::new(Function { panics: true, ..Function::default() });
        let read = [Role::Kernel, Role::Switch].map(|it| ((panic, it), Some(function.clone())));
        Self { binary, read: read.into_iter().collect() }
    }

    /// `None` for a recursive call.
    pub fn at(&mut self, entry: u64, role: Role) -> Option<Rc<Function>> {
        let key = (entry, role);
        if !self.read.contains_key(&key) {
            self.read.insert(key, None);
            let function = self.explore(entry, role);
            self.read.insert(key, Some(function.into()));
        }
        self.read[&key].clone()
    }

    fn explore(&mut self, entry: u64, role: Role) -> Function {
        let (mut function, mut ends, mut next) = (Function::default(), Vec::new(), 0);
        let binary = self.binary;
        let (after_eret, callees) = match role {
            Role::Kernel => (PARTITION, Role::Kernel),
            Role::Hypercall => (RETURNED, Role::Switch),
            Role::Switch => (GUEST, Role::Switch),
        };
        function.add(binary, entry);
        while let Some(&Node { address, instruction, .. }) = function.nodes.get(next) {
            let targets = match instruction {
                None if address == PARTITION => {
                    [SYNCHRONOUS, INTERRUPT, BUS_ERROR].map(|it| binary.code.start + it).into()
                }
                None if address == GUEST => [SYNCHRONOUS, INTERRUPT, FAST_INTERRUPT, BUS_ERROR]
                    .map(|it| binary.code.start + EL2_VECTORS + it)
                    .into(),
                None | Some(Instruction::JumpTo(_) | Instruction::CallTo(_)) => vec![],
                Some(Instruction::Jump(target)) => vec![target],
                Some(Instruction::Branch(_, target)) => vec![address + 4, target],
                Some(Instruction::Return(_)) => vec![RETURNED],
                Some(Instruction::ExceptionReturn) => vec![after_eret],
                Some(Instruction::Call(target)) => match self.at(target, callees) {
                    Some(callee) if callee.index.contains_key(&RETURNED) => vec![address + 4],
                    Some(callee) if !callee.panics => {
                        ends.push(next);
                        vec![]
                    }
                    _ => {
                        function.panics = true;
                        vec![]
                    }
                },
                Some(_) => vec![address + 4],
            };
            function.nodes[next].successors =
                targets.into_iter().map(|it| function.add(binary, it)).collect();
            next += 1;
        }
        if let Some(&returned) = function.index.get(&RETURNED) {
            (ends, function.panics) = (vec![returned], false);
        }
        function.find_post_dominators(&ends);
        function.order = function.arrange(&mut vec![true; next], &[0]);
        function
    }
}

/// Appends the nodes that `from` reaches, each after those that it leads to.
fn finish(from: usize, edges: &[Vec<usize>], is_new: &mut [bool], order: &mut Vec<usize>) {
    let mut stack = Vec::from_iter(std::mem::take(&mut is_new[from]).then_some((from, 0)));
    while let Some((node, edge)) = stack.pop() {
        match edges[node].get(edge) {
            None => order.push(node),
            Some(&next) => {
                stack.push((node, edge + 1));
                stack.extend(std::mem::take(&mut is_new[next]).then_some((next, 0)));
            }
        }
    }
}

impl Function {
    fn add(&mut self, binary: &Binary<'_>, address: u64) -> usize {
        let index = *self.index.entry(address).or_insert(self.nodes.len());
        match self.nodes.get_mut(index) {
            Some(node) => node.is_join = true,
            None => {
                let (instruction, is_join) = (binary.instruction(address), address <= GUEST);
                self.nodes.push(Node {
                    address,
                    instruction,
                    successors: vec![],
                    is_join,
                    post_dominator: None,
                });
            }
        }
        index
    }

    /// The edges forwards, and backwards.
    fn edges(&self) -> [Vec<Vec<usize>>; 2] {
        let mut backwards = vec![Vec::new(); self.nodes.len()];
        for (from, node) in self.nodes.iter().enumerate() {
            node.successors.iter().for_each(|&to| backwards[to].push(from));
        }
        [self.nodes.iter().map(|node| node.successors.clone()).collect(), backwards]
    }

    /// Orders the strongly connected components of the nodes that are `inside`, and then each
    /// component without its head.
    fn arrange(&self, inside: &mut [bool], roots: &[usize]) -> Vec<Element> {
        let ([forwards, backwards], mut order) = (self.edges(), Vec::new());
        let mut is_new = inside.to_vec();
        roots.iter().for_each(|&root| finish(root, &forwards, &mut is_new, &mut order));
        let mut elements = Vec::new();
        for &head in order.iter().rev() {
            let mut members = Vec::new();
            finish(head, &backwards, inside, &mut members);
            if members.len() == 1 && !forwards[head].contains(&head) {
                elements.push(Element::Node(head));
            } else if !members.is_empty() {
                let mut rest = vec![false; inside.len()];
                members.iter().for_each(|&it| rest[it] = it != head);
                let targets = members.iter().flat_map(|&it| &forwards[it]).copied();
                let mut exits: Vec<_> = targets.filter(|&it| it != head && !rest[it]).collect();
                exits.sort_unstable();
                exits.dedup();
                let body = self.arrange(&mut rest, &forwards[head]);
                let is_plain = |&it: &usize| {
                    let is_special = |it| {
                        matches!(it, Instruction::Call(_) | Instruction::StoreExclusive { .. })
                            || is_hypercall(it)
                    };
                    !self.nodes[it].instruction.is_none_or(is_special)
                };
                let is_flat = body.iter().all(|it| matches!(it, Element::Node(_)));
                let cleans = |&it: &usize| {
                    matches!(
                        self.nodes[it].instruction,
                        Some(Instruction::System(Effect::CleanBySet, _))
                    )
                };
                let is_simple = (is_flat || members.iter().any(cleans))
                    && !exits.is_empty()
                    && members.iter().all(is_plain);
                elements.push(Element::Loop(Loop { head, body, exits, is_simple }));
            }
        }
        elements
    }

    /// By the iteration of Cooper, Harvey and Kennedy. Paths that reach none of `ends` do not count.
    fn find_post_dominators(&mut self, ends: &[usize]) {
        let ([mut forwards, mut backwards], end) = (self.edges(), self.nodes.len());
        backwards.push(ends.to_vec());
        ends.iter().for_each(|&it| forwards[it].push(end));
        let (mut order, mut rank) = (Vec::new(), vec![0; end + 1]);
        finish(end, &backwards, &mut vec![true; end + 1], &mut order);
        order.iter().enumerate().for_each(|(position, &node)| rank[node] = position);
        let mut dominators = vec![None; end + 1];
        dominators[end] = Some(end);
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &node in order.iter().rev().skip(1) {
                let placed = forwards[node].iter().copied().filter(|&it| dominators[it].is_some());
                let common = placed.reduce(|mut a, mut b| {
                    while a != b {
                        let earlier = if rank[a] < rank[b] { &mut a } else { &mut b };
                        *earlier = dominators[*earlier].unwrap_or(end);
                    }
                    a
                });
                has_changed |= std::mem::replace(&mut dominators[node], common) != common;
            }
        }
        for (node, dominator) in self.nodes.iter_mut().zip(dominators) {
            node.post_dominator = dominator.filter(|&it| it != end);
        }
    }
}
