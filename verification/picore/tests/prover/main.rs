#[test]
fn the_case_study_parses() {
    let model = picore::parse(include_str!("../../../../examples/models/case_study.pic")).unwrap();
    assert_eq!(model.events.len(), 4);
}
