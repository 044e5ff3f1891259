<?xml version="1.0"?>
<EtherCATModule>
  <Vendor><Id>#x00ABCDEF</Id></Vendor>
  <Modules>
    <Module>
      <Type ModuleIdent="#x20" ModuleClass="IO" ModulePdoGroup="2">DI-2</Type><Name>Two digital inputs</Name>
      <TxPdo Sm="0"><Index DependOnSlot="1">#x1A00</Index><Entry><Index DependOnSlot="1">#x6000</Index><SubIndex>1</SubIndex><BitLen>2</BitLen></Entry></TxPdo>
    </Module>
    <Module>
      <Type ModuleIdent="#x21" ModuleClass="IO" ModulePdoGroup="1">AI-1</Type><Name>Analogue input</Name>
      <TxPdo Sm="0"><Index DependOnSlot="1">#x1A00</Index><Entry><Index DependOnSlot="1">#x6000</Index><SubIndex>1</SubIndex><BitLen>16</BitLen></Entry></TxPdo>
    </Module>
  </Modules>
</EtherCATModule>
