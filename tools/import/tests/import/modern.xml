<?xml version="1.0"?>
<a:MODULE xmlns:a="http://www.aviation-ia.com/aeec/2015/ARINC653" Name="cabin">
  <a:Partitions>
    <a:Partition>
      <a:PartitionDefinition Name="air" Identifier="1"/>
      <a:PartitionPeriodicity Period="20000000" Duration="5000000"/>
      <a:MemoryRegions>
        <a:MemoryRegion Type="RAM" Size="1048576"/>
        <a:MemoryRegion Type="Flash" Size="524288 "/>
      </a:MemoryRegions>
      <a:PartitionPorts>
        <a:PartitionPort>
          <a:QueuingPort Name="faults" MaxMessageSize="24 " MaxNbMessage="6" Direction="SOURCE"/>
        </a:PartitionPort>
      </a:PartitionPorts>
    </a:Partition>
    <a:Partition>
      <a:PartitionDefinition Name="airLighting " Identifier="2" Affinity="1"/>
      <a:PartitionPeriodicity Period="40000000" Duration="12500000"/>
    </a:Partition>
  </a:Partitions>
  <a:Schedules>
    <a:PartitionTimeWindow PartitionNameRef="air" Offset="0" Duration="5000000" PeriodicProcessingStart="true"/>
    <a:PartitionTimeWindow PartitionNameRef="airLighting" Offset="0" Duration="12500000"/>
    <a:PartitionTimeWindow PartitionNameRef="air" Offset="20000000" Duration="5000000"/>
  </a:Schedules>
  <a:HealthMonitoring>
    <a:SystemErrors><a:SystemError ErrorIdentifier="4" Description="divide by zero"/></a:SystemErrors>
    <a:PartitionHM TableName="Air lighting HM table">
      <a:ErrorAction ErrorIdentifierRef="3" PartitionRecoveryAction="COLD_RESTART" ErrorCode="MEMORY_VIOLATION"/>
      <a:ErrorAction ErrorIdentifierRef="4" PartitionRecoveryAction="WARM_RESTART"/>
    </a:PartitionHM>
    <a:PartitionHM TableName="spare">
      <a:ErrorAction ErrorIdentifierRef="3" PartitionRecoveryAction="IDLE"/>
    </a:PartitionHM>
  </a:HealthMonitoring>
</a:MODULE>
