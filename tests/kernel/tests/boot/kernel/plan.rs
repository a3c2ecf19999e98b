//! Writes a `system.toml` for the programs in this folder.

use bulkhead_boards::Board;
use bulkhead_config::System;

use super::programs;
use bulkhead_test_kit::Built;

#[derive(Clone, Default)]
pub struct Plan {
    cores: usize,
    frame_ns: u64,
    margin_ns: Option<u64>,
    tables: String,
    windows: String,
}

impl Plan {
    pub fn new(cores: usize, frame_ns: u64) -> Self {
        Self { cores, frame_ns, ..Self::default() }
    }

    /// `settings` are more of its keys, with `;` between them.
    pub fn partition(mut self, name: &str, program: &str, settings: &str) -> Self {
        let (program, settings) = (programs::path(program), settings.replace("; ", "\n"));
        self.tables += &format!("[[partition]]\nname = '{name}'\nprogram = {program:?}\n");
        if !settings.contains("memory") {
            self.tables += "memory = '256KiB'\n";
        }
        self.tables += &format!("{settings}\n");
        self
    }

    pub fn window(self, core: usize, name: &str, start_ns: u64, duration_ns: u64) -> Self {
        self.vcpu_window(core, name, 0, start_ns, duration_ns)
    }

    pub fn vcpu_window(
        mut self,
        core: usize,
        name: &str,
        vcpu: usize,
        start_ns: u64,
        duration_ns: u64,
    ) -> Self {
        self.windows += &format!(
            "{{ core = {core}, partition = '{name}', vcpu = {vcpu}, start = '{start_ns}ns', \
             duration = '{duration_ns}ns' }},\n"
        );
        self
    }

    pub fn sampling(self, source: &str, destinations: &[&str], size: usize) -> Self {
        self.channel(source, destinations, size, "mode = 'sampling'")
    }

    pub fn queue(self, source: &str, destination: &str, size: usize, when_full: &str) -> Self {
        let mode = format!("mode = 'queuing'\nmax_messages = 16\nwhen_full = '{when_full}'");
        self.channel(source, &[destination], size, &mode)
    }

    /// A channel of each kind from a partition to itself, for the ports in `bare/bare.h`.
    pub fn loopbacks(self, name: &str, size: usize) -> Self {
        let port = |port: &str| format!("{name}.{port}");
        self.sampling(&port("0_write"), &[&port("1_read")], size)
            .queue(&port("2_send"), &port("3_receive"), size, "block")
            .queue(&port("4_overwrite"), &port("5_overwritten"), size, "overwrite")
    }

    fn channel(mut self, source: &str, destinations: &[&str], size: usize, mode: &str) -> Self {
        self.tables += &format!(
            "[[channel]]\nsource = '{source}'\ndestinations = {destinations:?}\n\
             max_message_size = {size}\n{mode}\n"
        );
        self
    }

    pub fn margin(self, margin_ns: u64) -> Self {
        Self { margin_ns: Some(margin_ns), ..self }
    }

    pub fn system(&self) -> System {
        let Self { cores, frame_ns, tables, windows, .. } = self;
        let margin = self.margin_ns.map(|ns| format!("switch_margin = '{ns}ns'"));
        let toml = format!(
            "name = 'test'\ncores = {cores}\n{}\n{tables}\n\
             [[schedule]]\nname = 'only'\nmajor_frame = '{frame_ns}ns'\nwindows = [{windows}]\n",
            margin.unwrap_or_default()
        );
        System::parse("system.toml", &toml).unwrap_or_else(|errors| panic!("{errors}"))
    }

    pub fn build(&self, board: &'static Board) -> Built {
        Built::new(self.system(), board)
    }

    /// For each board, deterministic.
    pub fn builds(&self) -> impl Iterator<Item = Built> {
        bulkhead_boards::BOARDS.into_iter().map(|board| self.build(board))
    }

    /// For each board, with the cores truly in parallel.
    pub fn real_time_builds(&self) -> impl Iterator<Item = Built> {
        self.builds().map(Built::in_real_time)
    }
}
