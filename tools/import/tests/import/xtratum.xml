<?xml version="1.0"?>
<SystemDescription xmlns="http://www.xtratum.org/xm-3.x" version="1.0.0" name="orbiter">
  <HwDescription>
    <MemoryLayout><Region type="sdram" start="0x40000000" size="16MB"/></MemoryLayout>
    <ProcessorTable>
      <Processor id="0" frequency="50Mhz">
        <CyclicPlanTable>
          <Plan id="1" majorFrame="1S"><Slot id="0" start="0ms" duration="0.5s" partitionId="0"/></Plan>
          <Plan id="0" majorFrame="40ms">
            <Slot id="0" start="0ms" duration="1500us" partitionId="0"/>
            <Slot id="1" start="20ms" duration="10ms" partitionId="1" vCpuId="1"/>
          </Plan>
        </CyclicPlanTable>
      </Processor>
      <Processor id="1">
        <CyclicPlanTable>
          <Plan id="0" majorFrame="40ms"><Slot id="0" start="25ms" duration="5ms" partitionId="1" vCpuId="0"/></Plan>
        </CyclicPlanTable>
      </Processor>
    </ProcessorTable>
  </HwDescription>
  <XMHypervisor console="Uart"><PhysicalMemoryArea size="512KB"/></XMHypervisor>
  <PartitionTable>
    <Partition id="0" name="attitude" flags="system boot fp">
      <PhysicalMemoryAreas>
        <Area start="0x40100000" size="256KB"/>
        <Area start="0x40200000" size="0.5MB"/>
        <Area start="0x40400000" size="64KB" flags="shared"/>
      </PhysicalMemoryAreas>
      <TemporalRequirements period="40ms" duration="1500us"/>
      <HealthMonitor>
        <Event name="XM_HM_EV_MEM_PROTECTION" action="XM_HM_AC_PARTITION_COLD_RESET" log="yes"/>
        <Event name="XM_HM_EV_APP_DEADLINE_MISSED" action="XM_HM_AC_IGNORE" log="no"/>
        <Event name="XM_HM_EV_FP_ERROR" action="XM_HM_AC_SWITCH_TO_MAINTENANCE" log="yes"/>
      </HealthMonitor>
      <PortTable>
        <Port type="sampling" direction="source" name="pose"/>
        <Port type="queuing" direction="destination" name="orders"/>
      </PortTable>
    </Partition>
    <Partition id="1" name="payload" flags="fp">
      <PhysicalMemoryAreas>
        <Area start="0x40300000" size="1MB"/>
        <Area start="0x40400000" size="64KB" flags="shared read-only"/>
      </PhysicalMemoryAreas>
      <PortTable>
        <Port type="sampling" direction="destination" name="pose"/>
        <Port type="queuing" direction="source" name="orders"/>
      </PortTable>
    </Partition>
  </PartitionTable>
  <Channels>
    <SamplingChannel maxMessageLength="1KB">
      <Source partitionId="0" portName="pose"/>
      <Destination partitionId="1" portName="pose"/>
    </SamplingChannel>
    <QueuingChannel maxNoMessages="6" maxMessageLength="24B">
      <Source partitionId="1" portName="orders"/>
      <Destination partitionId="0" portName="orders"/>
    </QueuingChannel>
  </Channels>
</SystemDescription>
