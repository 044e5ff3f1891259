<EtherCATInfo>
  <Vendor><Id>#x00ABCDEF</Id></Vendor>
  <Descriptions>
    <Devices>
      <Device>
        <Type ProductCode="9" RevisionNo="1">Spare</Type>
        <Dc><OpMode><Name>DC</Name><AssignActivate>#x300</AssignActivate><CycleTimeSync0 Factor="1">0</CycleTimeSync0></OpMode></Dc>
        <Slots><Slot MinInstances="0" MaxInstances="1"><ModuleIdent>#x100</ModuleIdent></Slot></Slots>
      </Device>
    </Devices>
    <Modules><Module><Type ModuleIdent="#x100">Blank</Type></Module></Modules>
  </Descriptions>
</EtherCATInfo>
