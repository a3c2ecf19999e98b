//! Change actions and module-level health actions.

use bulkhead_config::Action::{ColdStart, HaltModule, ResetModule, Stop};
use bulkhead_config::ErrorCode::{self, HardwareFault, MemoryViolation, NumericError, PowerFail};
use bulkhead_config::{Action, Recovery};
use bulkhead_import::Import;

use crate::conversion::assert_noted;
use crate::imported;

fn actions<const N: usize>(
    import: &Import,
    partition: usize,
    codes: [ErrorCode; N],
) -> [Action; N] {
    codes.map(|code| import.system.partitions[partition].on_fault[code as usize])
}

fn flows(import: &Import) -> Vec<(usize, usize)> {
    import.system.policy.allow.iter().map(|flow| (flow.from, flow.to)).collect()
}

fn classic(rest: &str) -> Import {
    let partitions =
        ["a", "b", "c", "d"].map(|name| format!("<Partition PartitionName='{name}'/>"));
    imported(&format!("<ARINC_653_Module>{}{rest}</ARINC_653_Module>", partitions.concat()))
}

#[test]
fn a_schedule_keeps_its_change_actions() {
    let slots = [("a", "warm_start", 1), ("b", "IGNORE", 1), ("c", "REBOOT", 1), ("d", "IDLE", 0)];
    let slots = slots.iter().enumerate().map(|(start, (name, action, duration))| {
        format!(
            "<Partition_Schedule PartitionName='{name}' ScheduleChangeAction='{action}'>\
             <Window_Schedule WindowStartSeconds='{start}' WindowDurationSeconds='{duration}'/>\
             </Partition_Schedule>"
        )
    });
    let slots: String = slots.collect();
    let import =
        classic(&format!("<Module_Schedule MajorFrameSeconds='4'>{slots}</Module_Schedule>"));
    assert_eq!(import.system.schedules[0].change_actions, [(0, Recovery::WarmStart)]);
    assert_noted(&import, "the change action `REBOOT`");
    assert_noted(&import, "a change action for `d`: it has no window here");
}

#[test]
fn a_module_table_applies_to_errors_that_partitions_cause_and_do_not_own() {
    let import = classic(
        "<System_HM_Table>
           <System_State_Entry SystemState='0'>
             <Error_ID_Level ErrorIdentifier='1' ErrorLevel='MODULE' ErrorCode='MEMORY_VIOLATION'/>
             <Error_ID_Level ErrorIdentifier='3' ErrorLevel='MODULE' ErrorCode='HARDWARE_FAULT'/>
           </System_State_Entry>
           <System_State_Entry SystemState='1'>
             <Error_ID_Level ErrorIdentifier='1' ErrorLevel='PARTITION'/>
             <Error_ID_Level ErrorIdentifier='2' ErrorLevel='MODULE' ErrorCode='POWER_FAILURE'/>
           </System_State_Entry>
         </System_HM_Table>
         <Module_HM_Table>
           <System_State_Entry SystemState='0' Description='booting'>
             <Error_ID_Action ErrorIdentifier='1' Action='SHUTDOWN'/>
             <Error_ID_Action ErrorIdentifier='3' Action='RESET'/>
           </System_State_Entry>
           <System_State_Entry SystemState='1'>
             <Error_ID_Action ErrorIdentifier='2' Action='SHUTDOWN'/>
             <Error_ID_Action ErrorIdentifier='9' Action='RESET'/>
           </System_State_Entry>
         </Module_HM_Table>
         <Partition_HM_Table PartitionName='a'><System_State_Entry SystemState='1'>
           <Error_ID_Action ErrorIdentifier='1' Action='COLD_START'/>
         </System_State_Entry></Partition_HM_Table>",
    );
    let codes = [MemoryViolation, PowerFail, HardwareFault, NumericError];
    assert_eq!(actions(&import, 0, codes), [ColdStart, HaltModule, ResetModule, Stop]);
    assert_eq!(actions(&import, 3, codes), [Stop, HaltModule, ResetModule, Stop]);
    assert_eq!(flows(&import).len(), 4 * 3);
    assert_noted(&import, "actions in the state `booting`");
    assert_noted(&import, "RESET by the module for error 9");
    assert_noted(&import, "`on_fault` is the same in every state");
    assert_noted(&import, "ErrorLevel of <Error_ID_Level>");
}

#[test]
fn a_multi_partition_table_applies_to_the_partitions_that_refer_to_it() {
    let import = imported(
        "<MODULE><Partitions><Partition Name='left'/><Partition Name='right'/></Partitions>
         <HealthMonitoring>
           <SystemErrors><SystemError ErrorIdentifier='4' Description='power'/></SystemErrors>
           <MultiPartitionHM TableName='critical'>
             <ErrorAction ErrorIdentifierRef='4' ErrorLevel='MODULE' ModuleRecoveryAction='RESET'/>
           </MultiPartitionHM>
           <PartitionHM TableName='right' MultiPartitionHMTableNameRef='critical'/>
         </HealthMonitoring></MODULE>",
    );
    assert_eq!([0, 1].map(|it| actions(&import, it, [PowerFail])), [[Stop], [ResetModule]]);
    assert_eq!(flows(&import), [(1, 0)]);
}

#[test]
fn xtratum_s_actions_on_the_hypervisor_are_module_level() {
    let import = imported(
        "<SystemDescription xmlns='http://www.xtratum.org/xm-3.x'>
         <PartitionTable><Partition id='0' name='a'><HealthMonitoring>
           <Event name='XM_HM_EV_MEM_PROTECTION' action='XM_HM_AC_HYPERVISOR_COLD_RESET'/>
           <Event name='numericError' action='haltHypervisor'/>
           <Event name='XM_HM_EV_FP_ERROR' action='XM_HM_AC_HALT'/>
         </HealthMonitoring></Partition><Partition id='1' name='b'/></PartitionTable>
         </SystemDescription>",
    );
    assert_eq!(actions(&import, 0, [MemoryViolation, NumericError]), [ResetModule, HaltModule]);
    assert_eq!(flows(&import), [(0, 1)]);
}
