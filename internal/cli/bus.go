package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("bus", "Look at the EtherCAT bus, on a free interface or through the daemon",
			busScan(a), busInit(a), busTopology(a), busPDO(a), busErrors(a), busCapture(a))
	})
}

func busCommand(a *app, cmd *cobra.Command, run func(busCall) error) *cobra.Command {
	cmd.Args = exactly()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return a.onBus(cmd, run) }
	return withInterfaceFlag(cmd)
}

func printMessages[M proto.Message](w io.Writer, messages []M) error {
	return printJSON(w, viewEach(messages, func(m M) map[string]any { return messageValue(m.ProtoReflect()) }))
}

func busScan(a *app) *cobra.Command {
	return busCommand(a, &cobra.Command{
		Use: "scan", Short: "List the slaves on the wire", Example: "  sinewctl bus scan --interface eth1",
	}, func(c busCall) error {
		scan, err := c.Scan(c.ctx, &sinewv1.ScanRequest{})
		if err != nil {
			return err
		}
		if c.json {
			return printMessages(c.out, scan.Devices)
		}
		t := newTable(c.out, "POS", "STATE", "VENDOR", "PRODUCT", "REVISION", "ALIAS", "DC", "MAILBOX", "NAME")
		for _, d := range scan.Devices {
			alias, clock := "-", "-"
			if d.Alias != 0 {
				alias = fmt.Sprint(d.Alias)
			}
			if d.ClockBits != 0 {
				clock = fmt.Sprint(d.ClockBits, "-bit")
			}
			t.row(d.Position, d.State, hexID(d.VendorId), hexID(d.ProductCode), hexID(d.Revision), alias, clock,
				cmp.Or(strings.Join(d.Protocols, ","), "-"), deviceName(d))
		}
		defer warnOfDevices(c.cmd, scan.Devices...)
		return t.flush()
	})
}

func deviceName(d *sinewv1.BusDevice) string {
	name := cmp.Or(d.Name, "(no name)")
	if d.Slave != "" {
		name += " [" + d.Slave + "]"
	}
	return name
}

func warnOfDevices(cmd *cobra.Command, devices ...*sinewv1.BusDevice) {
	for _, d := range devices {
		if d.Error != "" {
			note(cmd, "warning: slave %d shows an error: %s", d.Position, d.Error)
		}
		if d.EntryPort != 0 {
			note(cmd, "warning: slave %d: frames enter it at port %d, not 0; swap its IN and OUT cables", d.Position, d.EntryPort)
		}
		for _, warning := range d.Warnings {
			note(cmd, "warning: slave %d: %s", d.Position, warning)
		}
	}
}

func busInit(a *app) *cobra.Command {
	return busCommand(a, &cobra.Command{
		Use: "init", Short: "Print a starting config for what is on the wire", Example: "  sinewctl bus init --interface eth1 > robot.toml",
	}, func(c busCall) error {
		draft, err := c.DraftConfig(c.ctx, &sinewv1.DraftConfigRequest{})
		if err != nil {
			return err
		}
		if c.json {
			return printMessage(c.out, draft)
		}
		for _, warning := range draft.Warnings {
			printFileWarning(c.cmd, warning)
		}
		_, err = io.WriteString(c.out, draft.Config)
		return err
	})
}

func busTopology(a *app) *cobra.Command {
	return busCommand(a, &cobra.Command{Use: "topology", Short: "Show how the slaves are cabled"}, func(c busCall) error {
		scan, err := c.Scan(c.ctx, &sinewv1.ScanRequest{})
		if err != nil {
			return err
		}
		if c.json {
			return printMessages(c.out, scan.Devices)
		}
		t := newTable(c.out, "POS", "CABLED TO", "DELAY", "NAME")
		depths := branchDepths(scan.Devices)
		for i, d := range scan.Devices {
			from, delay := fmt.Sprintf("slave %d, port %d", d.Parent, d.ParentPort), "-"
			if d.Parent < 0 && i == 0 {
				from = "the master"
			} else if d.Parent < 0 {
				from = "a break in the ring"
			}
			if d.Delay != nil {
				delay = fmt.Sprintf("%.0f ns", *d.Delay*1e9)
			}
			t.row(d.Position, from, delay, strings.Repeat("| ", depths[i])+deviceName(d))
		}
		defer warnOfDevices(c.cmd, scan.Devices...)
		return t.flush()
	})
}

// branchDepths indents every branch but a slave's last, which goes on as the line.
func branchDepths(devices []*sinewv1.BusDevice) []int {
	lastChild := map[int32]int32{}
	for _, d := range devices {
		lastChild[d.Parent] = d.Position
	}
	depths := make([]int, len(devices))
	for i, d := range devices {
		if d.Parent >= 0 && int(d.Parent) < i {
			if depths[i] = depths[d.Parent]; lastChild[d.Parent] != d.Position {
				depths[i]++
			}
		}
	}
	return depths
}

func busPDO(a *app) *cobra.Command {
	return withInterfaceFlag(&cobra.Command{
		Use: "pdo [POSITION...]", Short: "Show the process data that slaves have mapped now", Example: "  sinewctl bus pdo 3",
		RunE: func(cmd *cobra.Command, args []string) error {
			request := &sinewv1.ScanRequest{AllProcessData: len(args) == 0}
			for _, arg := range args {
				position, err := parsePosition(arg)
				if err != nil {
					return err
				}
				request.ProcessDataOf = append(request.ProcessDataOf, position)
			}
			return a.onBus(cmd, func(c busCall) error {
				scan, err := c.Scan(c.ctx, request)
				if err != nil {
					return err
				}
				for i, data := range scan.ProcessData {
					device := scan.Devices[data.Position]
					if !c.json && err == nil {
						err = printProcessData(c.out, device, data, i > 0)
					}
					warnOfDevices(cmd, device)
				}
				if c.json {
					return printMessages(c.out, scan.ProcessData)
				}
				return err
			})
		},
	})
}

func printProcessData(w io.Writer, d *sinewv1.BusDevice, data *sinewv1.ProcessData, follows bool) error {
	t := newTable(w)
	if follows {
		t.row()
	}
	source := "no process data"
	if data.Source != "" {
		source = "going by " + data.Source
	}
	t.row(fmt.Sprintf("Slave %d, %s: %s", d.Position, deviceName(d), source))
	for _, sm := range data.SyncManagers {
		t.row(fmt.Sprintf("  SM %d: %d bytes of %ss at 0x%04X", sm.Index, sm.Bytes, sm.Direction, sm.Start))
		for _, pdo := range sm.Pdos {
			t.row(strings.TrimRight(fmt.Sprintf("    PDO 0x%04X %s", pdo.Index, pdo.Name), " "))
			for _, e := range pdo.Entries {
				object := objectName(e.Index, e.Subindex)
				if e.Index == 0 {
					object = "(gap)"
				}
				t.row(strings.TrimRight(fmt.Sprintf("      byte %3d.%d  %-9s  %2d bit  %-7s  %s", e.BitOffset/8, e.BitOffset%8, object, e.Bits, e.Type, e.Name), " "))
			}
		}
	}
	return t.flush()
}

func objectName(index, subindex uint32) string { return fmt.Sprintf("0x%04X:%02X", index, subindex) }
