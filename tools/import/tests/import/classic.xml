<?xml version="1.0" encoding="UTF-8"?>
<!-- A pump controller, with the blemishes of real files. -->
<ARINC_653_Module ModuleName="pompe à eau" xmlns:Known="urn:example">
  <System_HM_Table>
    <System_State_Entry SystemState="1">
      <Error_ID_Level ErrorIdentifier="0x0A" ErrorLevel="PROCESS" ErrorCode="POWER_FAILURE"/>
      <Error_ID_Level ErrorIdentifier="11" ErrorLevel="PROCESS" ErrorCode="NUMERIC_ERROR"/>
    </System_State_Entry>
  </System_HM_Table>
  <Module_HM_Table/>
  <Partition PartitionIdentifier="0x10" PartitionName="gauge" EntryPoint="gauge_main">
    <Sampling_Port Name="LEVEL" Direction="SOURCE" MaxMessageSize="0x20" RefreshRateSeconds="0.1"/>
    <Queuing_Port Name="ALARMS" Direction="source" MaxMessageSize=" 64 " MaxNbMessages="+8"/>
    <Queuing_Port Name="TELEMETRY" Direction="SOURCE" MaxMessageSize="16" MaxNbMessages="2"/>
    <PartitionConfiguration Cores="1"><Memory Size="0x200000"/></PartitionConfiguration>
    <Undeclared:Extension Colour="blue"/>
  </Partition>
  <Partition PartitionIdentifier="2" PartitionName="pump control ">
    <Sampling_Port Name="LEVEL IN" Direction="DESTINATION" MaxMessageSize="32"/>
    <PartitionConfiguration Cores="2"/>
  </Partition>
  <Partition PartitionIdentifier="3" PartitionName="Kernel">
    <Sampling_Port Name="LEVEL" Direction="DESTINATION" MaxMessageSize="32"/>
    <Queuing_Port Name="ALARMS" Direction="DESTINATION" MaxMessageSize="64" MaxNbMessages="12"/>
  </Partition>
  <Partition_Memory PartitionIdentifier="2">
    <Memory_Requirements Type="CODE" SizeBytes="0x40000"/>
    <Memory_Requirements Type="DATA" SizeBytes="262 144"/>
    <Memory_Requirements Type="IO" SizeBytes="4096"/>
  </Partition_Memory>
  <SharedMemory Name="scratch" Size="0x1000"><PartitionAccess PartitionIdentifier="2"/></SharedMemory>
  <Module_Schedule ScheduleName="idle" InitialModuleSchedule="False" MajorFrameSeconds="1">
    <Partition_Schedule PartitionName="Kernel" SetModuleSchedule="TRUE">
      <Window_Schedule WindowIdentifier="1" WindowStartSeconds="0" WindowDurationSeconds="1E-1"/>
    </Partition_Schedule>
  </Module_Schedule>
  <Module_Schedule ScheduleName="pumping" InitialModuleSchedule="True" MajorFrameSeconds=" 0.0580">
    <Partition_Schedule PartitionIdentifier="16" PeriodSeconds="0.029" PeriodDurationSeconds="0.0011">
      <Window_Schedule WindowIdentifier="1" WindowStartSeconds="0.0" WindowDurationSeconds="0.0011"/>
      <WindowConfiguration WindowIdentifier="1" Cores="0"/>
      <Window_Schedule WindowIdentifier="1" WindowStartSeconds="0.029" WindowDurationSeconds="0.0011"/>
      <WindowConfiguration WindowIdentifier="1" Cores="1"/>
    </Partition_Schedule>
    <Partition_Schedule PartitionIdentifier="2" PeriodSeconds="0.058" PeriodDurationSeconds="0.02">
      <Window_Schedule WindowIdentifier="1" WindowStartSeconds="0.002000001" WindowDurationSeconds="0.01"/>
      <WindowConfiguration WindowIdentifier="1" Cores="1;0;"/>
    </Partition_Schedule>
  </Module_Schedule>
  <Partition_HM_Table/>
  <Partition_HM_Table PartitionIdentifier="16">
    <System_State_Entry SystemState="1">
      <Error_ID_Action ErrorIdentifier="10" Action="warm_start"/>
      <Error_ID_Action ErrorIdentifier="11" Action="WARM_START"/>
      <Error_ID_Action ErrorIdentifier="12" Action="COLD_START" Description="Stack overflow"/>
      <Error_ID_Action ErrorIdentifier="13" Action="IGNORE" Description="Deadline missed"/>
    </System_State_Entry>
    <System_State_Entry SystemState="2">
      <Error_ID_Action ErrorIdentifier="11" Action="COLD_START"/>
    </System_State_Entry>
  </Partition_HM_Table>
  <Connection_Table>
    <Channel ChannelIdentifier="1" ChannelName="level">
      <Source><Standard_Partition PartitionIdentifier="16" PortName="LEVEL"/></Source>oops
      <Destination><Standard_Partition PartitionIdentifier="2" PortName="LEVEL IN"/></Destination>
      <Destination><Standard_Partition PartitionIdentifier="3" PortName="level"/></Destination>
    </Channel>
    <Channel ChannelIdentifier="2" ChannelName="alarms">
      <Source><Standard_Partition PartitionName="gauge" PortName="ALARMS"/></Source>
      <Destination><Standard_Partition PartitionIdentifier="3" PortName="ALARMS"/></Destination>
    </Channel>
    <Channel ChannelIdentifier="3" ChannelName="downlink">
      <Source><Standard_Partition PartitionIdentifier="16" PortName="TELEMETRY"/></Source>
      <Destination><Pseudo_Partition Name="radio" PhysicalAddress="0x010203040506070809101112"/></Destination>
    </Channel>
    <Channel ChannelIdentifier="-1"><Source/><Destination/></Channel>
  </Connection_Table>
  <AIR_Configuration RequiredCores="2"/>
</ARINC_653_Module>
