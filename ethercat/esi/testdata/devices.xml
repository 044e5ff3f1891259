<?xml version="1.0" encoding="utf-8"?>
<!-- Made-up devices: a drive in three revisions, a two-axis drive and a coupler. -->
<EtherCATInfo xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" Version="1.6">
  <InfoReference>modules\IO.xml</InfoReference>
  <Vendor>
    <Id>#x00ABCDEF</Id>
    <Name LcId="1031">Beispiel &amp; Söhne</Name>
  </Vendor>
  <Descriptions>
    <Devices>
      <Device Physics="Y Y">
        <Type ProductCode="4097" RevisionNo="#x00020000" UseLrdLwr="1">SD-1</Type>
        <Name LcId="1031">Antrieb für 50 µs</Name>
        <Name LcId="1033"><![CDATA[Drive for 50 µs]]></Name>
        <Info>
          <StateMachine>
            <Timeout>
              <PreopTimeout>3000</PreopTimeout>
              <SafeopOpTimeout>9000</SafeopOpTimeout>
              <BackToInitTimeout>5000</BackToInitTimeout>
              <BackToSafeopTimeout>200</BackToSafeopTimeout>
            </Timeout>
          </StateMachine>
          <Mailbox><Timeout><RequestTimeout>100</RequestTimeout><ResponseTimeout>2000</ResponseTimeout></Timeout></Mailbox>
        </Info>
        <GroupType>Drives</GroupType>
        <Profile>
          <ProfileNo>402</ProfileNo>
          <Dictionary>
            <DataTypes>
              <DataType><Name>UINT</Name><BitSize>16</BitSize></DataType>
              <DataType><Name>DTMODE</Name><BaseType>SINT</BaseType><BitSize>8</BitSize><EnumInfo><Text>CSP</Text><Enum>8</Enum></EnumInfo></DataType>
              <DataType><Name>DT1C12ARR</Name><BaseType>UINT</BaseType><BitSize>32</BitSize><ArrayInfo><LBound>1</LBound><Elements>2</Elements></ArrayInfo></DataType>
              <DataType>
                <Name>DT1C12</Name><BitSize>48</BitSize>
                <SubItem><SubIdx>0</SubIdx><Name>SubIndex 000</Name><Type>USINT</Type><BitSize>8</BitSize><BitOffs>0</BitOffs></SubItem>
                <SubItem><Name>Elements</Name><Type>DT1C12ARR</Type><BitSize>32</BitSize><BitOffs>16</BitOffs></SubItem>
              </DataType>
              <DataType>
                <Name>DT2000</Name><BitSize>96</BitSize>
                <SubItem><SubIdx>0</SubIdx><Name>Count</Name><Type>USINT</Type><BitSize>8</BitSize><BitOffs>0</BitOffs><Flags><Access>ro</Access></Flags></SubItem>
                <SubItem><SubIdx>1</SubIdx><Name>Key</Name><Type>UINT</Type><BitSize>16</BitSize><BitOffs>16</BitOffs><Flags><Access>wo</Access></Flags></SubItem>
                <SubItem><SubIdx>#x11</SubIdx><Name>Gain</Name><Type>REAL</Type><BitSize>32</BitSize><BitOffs>32</BitOffs><Flags><Access>rw</Access><Backup>1</Backup></Flags></SubItem>
                <SubItem><SubIdx>18</SubIdx><Name>Offset</Name><Type>DINT</Type><BitSize>32</BitSize><BitOffs>64</BitOffs><Flags><Access>ro</Access><PdoMapping>t</PdoMapping></Flags></SubItem>
              </DataType>
            </DataTypes>
            <Objects>
              <Object>
                <Index>#x6060</Index><Name>Mode</Name><Type>DTMODE</Type><BitSize>8</BitSize>
                <Info><MinValue>-2</MinValue><MaxData>0A</MaxData><DefaultValue>#x8</DefaultValue></Info>
                <Flags><Access>rw</Access><PdoMapping>RT</PdoMapping></Flags>
              </Object>
              <Object><Index>#x1008</Index><Name>Name</Name><Type>STRING(8)</Type><BitSize>64</BitSize><Info><DefaultString>SD-1</DefaultString></Info></Object>
              <Object>
                <Index>#x1c12</Index><Name>Assignment</Name><Type>DT1C12</Type><BitSize>48</BitSize>
                <Info>
                  <SubItem><Name>SubIndex 000</Name><Info><DefaultData>01</DefaultData></Info></SubItem>
                  <SubItem><Name>First</Name><Info><DefaultData>0016</DefaultData></Info></SubItem>
                </Info>
                <Flags><Access WriteRestrictions="PreOP">rw</Access></Flags>
              </Object>
              <Object>
                <Index>#x2000</Index><Name>Tuning</Name><Type>DT2000</Type><BitSize>96</BitSize>
                <Info>
                  <SubItem><Name>SubIndex 000</Name><Info><DefaultData>12</DefaultData></Info></SubItem>
                  <SubItem><Name>Gain</Name><Info><DefaultValue>1.5</DefaultValue></Info></SubItem>
                  <SubItem><Name>Offset</Name><Info><DefaultData>07</DefaultData></Info></SubItem>
                </Info>
              </Object>
            </Objects>
          </Dictionary>
        </Profile>
        <Fmmu>Outputs</Fmmu><Fmmu>Inputs</Fmmu><Fmmu>MBoxState</Fmmu>
        <Sm DefaultSize="128" StartAddress="#x1000" ControlByte="#x26" Enable="1">MBoxOut</Sm>
        <Sm DefaultSize="#x80" StartAddress="#x1080" ControlByte="#x22" Enable="true">MBoxIn</Sm>
        <Sm StartAddress="#x1100" ControlByte="#x64" Enable="1">Outputs</Sm>
        <Sm StartAddress="#x1180" ControlByte="#x20" Enable="1">Inputs</Sm>
        <RxPdo Sm="2" Mandatory="true">
          <Index>#x1600</Index><Name>Command</Name><Exclude>#x1601</Exclude>
          <Entry><Index>#x6060</Index><SubIndex>0</SubIndex><BitLen>8</BitLen><Name>Mode</Name><DataType>SINT</DataType></Entry>
          <Entry><Index>0</Index><BitLen>8</BitLen></Entry>
        </RxPdo>
        <RxPdo Fixed="1"><Index>#x1601</Index><Name>Spare</Name></RxPdo>
        <TxPdo Sm="3" Fixed="1">
          <Index>#x1A00</Index><Name>Status</Name>
          <Entry><Index>#x2000</Index><SubIndex>#x12</SubIndex><BitLen>32</BitLen><Name>Offset</Name><DataType>DINT</DataType></Entry>
        </TxPdo>
        <Mailbox DataLinkLayer="true">
          <CoE SdoInfo="true" PdoAssign="1" PdoConfig="false" CompleteAccess="true">
            <InitCmd><Transition>PS</Transition><Index>#x6060</Index><SubIndex>0</SubIndex><Data>08</Data><Comment>CSP</Comment></InitCmd>
            <InitCmd CompleteAccess="true"><Transition>IP</Transition><Transition>SO</Transition><Index>24770</Index><SubIndex>1</SubIndex><Data AdaptAutomatically="1">02fd</Data></InitCmd>
          </CoE>
          <FoE/>
        </Mailbox>
        <Dc>
          <OpMode>
            <Name>DC</Name><Desc>Synchronous</Desc><AssignActivate>#x700</AssignActivate>
            <CycleTimeSync0 Factor="-2">0</CycleTimeSync0><ShiftTimeSync0>-30000</ShiftTimeSync0>
            <CycleTimeSync1 Factor="0">250000</CycleTimeSync1><ShiftTimeSync1>1000</ShiftTimeSync1>
          </OpMode>
        </Dc>
        <ESC><Reg0420>#x2710</Reg0420></ESC>
        <Eeprom AssignToPdi="1"><ByteSize>4096</ByteSize><ConfigData>050C0304E803</ConfigData><BootStrap>0010000200120002</BootStrap></Eeprom>
      </Device>
      <Device><Type ProductCode="#x1001" RevisionNo="#x00040000" CheckRevisionNo="EQ">SD-1</Type></Device>
      <Device><Type ProductCode="#x1001" RevisionNo="#x00050064" CheckRevisionNo="LW_EQ">SD-1-0100</Type></Device>
      <Device>
        <Type ProductCode="#x1002" RevisionNo="1" CheckRevisionNo="EQ_OR_G">SD-2</Type>
        <Name>Two-axis drive</Name>
        <Profile>
          <ChannelInfo><ProfileNo>402</ProfileNo><DisplayName>X</DisplayName></ChannelInfo>
          <ChannelInfo><ProfileNo>402</ProfileNo><AddInfo>2</AddInfo></ChannelInfo>
        </Profile>
        <Sm StartAddress="#x1100" ControlByte="#x64" DefaultSize="99">Outputs</Sm>
        <Slots SlotPdoIncrement="16" SlotIndexIncrement="#x800">
          <Slot MinInstances="1" MaxInstances="1"><Name>X</Name><ModuleIdent Default="1">#x10</ModuleIdent><ModuleIdent>#x11</ModuleIdent></Slot>
          <Slot MinInstances="0" MaxInstances="1"><Name>Y</Name><ModuleIdent>#x10</ModuleIdent><ModuleIdent Default="1">#x11</ModuleIdent></Slot>
        </Slots>
      </Device>
      <Device>
        <Type ProductCode="#x1003" RevisionNo="1" ModulePdoGroup="0">BC-1</Type>
        <Name>Coupler</Name>
        <Sm StartAddress="#x1180" ControlByte="#x20">Inputs</Sm>
        <Slots SlotPdoIncrement="1" SlotIndexIncrement="16" DownloadModuleIdentList="true">
          <Slot MinInstances="1" MaxInstances="8"><Name>Terminals</Name><ModuleClass><Class>IO</Class></ModuleClass></Slot>
          <ModulePdoGroup/>
          <ModulePdoGroup Alignment="2" TxPdo="#x1B01"/>
          <ModulePdoGroup Alignment="2" TxPdo="#x1B02"/>
        </Slots>
      </Device>
    </Devices>
    <Modules>
      <Module>
        <Type ModuleIdent="#x10">CSP</Type><Name>Position axis</Name>
        <RxPdo Sm="0">
          <Index DependOnSlot="true">#x1600</Index><Exclude DependOnSlot="true">#x1601</Exclude>
          <Entry><Index DependOnSlot="true">#x607A</Index><SubIndex>0</SubIndex><BitLen>32</BitLen></Entry>
        </RxPdo>
      </Module>
      <Module>
        <Type ModuleIdent="#x11">CST</Type><Name>Torque axis</Name>
        <RxPdo Sm="0">
          <Index DependOnSlot="true">#x1601</Index>
          <Entry><Index DependOnSlot="true">#x6071</Index><SubIndex>0</SubIndex><BitLen>16</BitLen></Entry>
          <Entry><Index DependOnSlot="true">0</Index><BitLen>8</BitLen></Entry>
          <Entry><Index>#x2100</Index><SubIndex>0</SubIndex><BitLen>8</BitLen></Entry>
        </RxPdo>
        <Mailbox><CoE><InitCmd><Transition>PS</Transition><Index DependOnSlot="true">#x6060</Index><SubIndex>0</SubIndex><Data>0A</Data></InitCmd></CoE></Mailbox>
        <Profile><DictionaryFile>Modules\axis.xml</DictionaryFile></Profile>
      </Module>
    </Modules>
  </Descriptions>
</EtherCATInfo>
