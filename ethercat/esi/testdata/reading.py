"""Prints a second reading of an ESI file, for corpus_test.go to compare with. Modules are left out."""
import sys
import xml.etree.ElementTree as tree


def number(text):
    text = (text or "").strip().lower()
    return int(text.replace("#x", "").replace("0x", ""), 16) if "x" in text else int(text or 0)


def flag(text):
    return int(text not in (None, "0", "false"))


def name(element):
    names = [n for n in element.findall("Name") if (n.text or "").strip()]
    names = [n for n in names if n.get("LcId") == "1033"] or names
    return names[0].text.strip() if names else ""


def dictionary(root):
    types = {t.findtext("Name"): t for t in root.iterfind("DataTypes/DataType")}
    for o in sorted(root.iterfind("Objects/Object"), key=lambda o: number(o.findtext("Index"))):
        index, kind = number(o.findtext("Index")), types.get(o.findtext("Type"))
        items = [] if kind is None else kind.findall("SubItem")
        entries = [] if items else [(0, number(o.findtext("BitSize")), o)]
        for item in items:
            if item.find("SubIdx") is not None:
                entries.append((number(item.findtext("SubIdx")), number(item.findtext("BitSize")), item))
                continue
            array = types[item.findtext("Type")]
            bits = number(types[array.findtext("BaseType")].findtext("BitSize"))
            first = number(array.findtext("ArrayInfo/LBound"))
            entries += [(first + i, bits, item) for i in range(number(array.findtext("ArrayInfo/Elements")))]
        # Defaults are compared where their place is beyond doubt: when every entry has one.
        infos = [i.find("Info") for i in o.iterfind("Info/SubItem")] if items else [o.find("Info")]
        if len(infos) != len(entries):
            infos = [None] * len(entries)
        for (subindex, bits, item), info in sorted(zip(entries, infos), key=lambda pair: pair[0][0]):
            access = item.findtext("Flags/Access") or o.findtext("Flags/Access") or "ro"
            mapping = (item.findtext("Flags/PdoMapping") or o.findtext("Flags/PdoMapping") or "").lower()
            default, size = "*", (bits + 7) // 8
            if info is not None and size <= 8 and info.findtext("DefaultData"):
                default = bytes.fromhex(info.findtext("DefaultData"))[:size].rstrip(b"\0").hex()
            elif (info is not None and size <= 8 and info.findtext("DefaultValue")
                  and "REAL" not in item.findtext("Type")):
                value = number(info.findtext("DefaultValue")) % 256**size
                default = value.to_bytes(size, "little").rstrip(b"\0").hex()
            print("object", index, subindex, bits, int("w" in access), int("r" in mapping), int("t" in mapping),
                  "=" + default)


sys.stdout.reconfigure(encoding="utf-8")
root = tree.parse(sys.argv[1]).getroot()
for d in root.iterfind("Descriptions/Devices/Device"):
    kind = d.find("Type")
    print("device", number(root.findtext("Vendor/Id")), number(kind.get("ProductCode")),
          number(kind.get("RevisionNo")), name(d))
    for sm in d.findall("Sm"):
        print("sm", number(sm.get("StartAddress")), number(sm.get("ControlByte")), flag(sm.get("Enable")),
              sm.get("DefaultSize") and number(sm.get("DefaultSize")) or "*")
    for p in d.findall("RxPdo") + d.findall("TxPdo"):
        print(p.tag, number(p.findtext("Index")), number(p.get("Sm", "-1")),
              flag(p.get("Fixed")), flag(p.get("Mandatory")),
              "[" + " ".join(str(number(x.text)) for x in p.findall("Exclude")) + "]", name(p))
        for e in p.findall("Entry"):
            print("entry", *(number(e.findtext(t)) for t in ("Index", "SubIndex", "BitLen")), name(e))
    for c in d.iterfind("Mailbox/CoE/InitCmd"):
        print("command", "[" + " ".join(t.text for t in c.findall("Transition")) + "]",
              number(c.findtext("Index")), number(c.findtext("SubIndex")), c.findtext("Data").lower())
    for m in d.iterfind("Dc/OpMode"):
        tags = ("AssignActivate", "CycleTimeSync0", "ShiftTimeSync0", "ShiftTimeSync1")
        print("dc", *(number(m.findtext(t)) for t in tags), name(m))
    print("timeouts", *(number(d.findtext("Info/" + t)) for t in
                        ("StateMachine/Timeout/PreopTimeout", "StateMachine/Timeout/SafeopOpTimeout",
                         "Mailbox/Timeout/ResponseTimeout")))
    for found in d.iterfind("Profile/Dictionary"):
        dictionary(found)
