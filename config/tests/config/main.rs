mod boards;
mod files;
mod limits;
mod manual;
mod reading;
mod rejections;
mod schema;
mod units;

const EVERY_KEY: &str = include_str!("every_key.toml");

/// The errors in `text`, which must have some.
fn errors(text: &str) -> String {
    bulkhead_config::System::parse("system.toml", text).expect_err("it was accepted").to_string()
}

/// One partition, `a`, with these further keys and these windows on core 0, in microseconds.
fn one_partition(keys: &str, frame: u64, windows: &[(u64, u64)]) -> String {
    let window = |(start, duration): &(u64, u64)| {
        format!(
            "{{ core = 0, partition = 'a', start = '{start}us', duration = '{duration}us' }},\n"
        )
    };
    format!(
        "name = 's'\ncores = 1\n[[partition]]\nname = 'a'\n{keys}\n\
         [[schedule]]\nname = 'main'\nmajor_frame = '{frame}us'\nwindows = [\n{}]\n",
        windows.iter().map(window).collect::<String>()
    )
}
