package cli

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/internal/plain"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("esi", "Read vendors' device descriptions (ESI files)", esiList(a), esiModules(a), esiShow(a))
	})
}

// loadESIFile prints the file's warnings.
func loadESIFile(cmd *cobra.Command, path string) (*esi.File, error) {
	file, err := esi.Load(path)
	if err != nil {
		return nil, err
	}
	for _, warning := range file.Warnings {
		printFileWarning(cmd, warning)
	}
	return file, nil
}

func printFileWarning(cmd *cobra.Command, warning string) {
	fmt.Fprintln(cmd.ErrOrStderr(), "sinewctl: warning:", plain.Lines(warning))
}

func esiList(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "list FILE",
		Short:   "List the devices in an ESI file, with each revision",
		Example: "  sinewctl esi list drive.xml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := loadESIFile(cmd, args[0])
			if err != nil {
				return err
			}
			if len(file.Devices) == 0 {
				printFileWarning(cmd, args[0]+` describes no devices; for a file of modules use "sinewctl esi modules"`)
			}
			devices := viewEach(file.Devices, func(d *esi.Device) identityView {
				return identityView{d.VendorID, d.ProductCode, d.Revision, d.Name, d.OrderCode, d.Group}
			})
			if a.json {
				return printJSON(cmd.OutOrStdout(), devices)
			}
			t := newTable(cmd.OutOrStdout(), "VENDOR", "PRODUCT", "REVISION", "ORDER CODE", "NAME")
			for _, d := range devices {
				t.row(hexID(d.VendorID), hexID(d.ProductCode), hexID(d.Revision), d.OrderCode, d.Name)
			}
			return t.flush()
		},
	}
}

type moduleView struct {
	Ident     uint32 `json:"ident"`
	Name      string `json:"name"`
	OrderCode string `json:"order_code"`
	Class     string `json:"class"`
}

func esiModules(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "modules FILE",
		Short: "List the modules in an ESI file and in the files that it refers to",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := loadESIFile(cmd, args[0])
			if err != nil {
				return err
			}
			found, incomplete := file.Modules()
			modules := viewEach(found, func(m esi.Module) moduleView { return moduleView(m) })
			if a.json {
				return cmp.Or(printJSON(cmd.OutOrStdout(), modules), incomplete)
			}
			t := newTable(cmd.OutOrStdout(), "IDENT", "CLASS", "ORDER CODE", "NAME")
			for _, m := range modules {
				t.row(hexID(m.Ident), m.Class, m.OrderCode, m.Name)
			}
			return cmp.Or(t.flush(), incomplete)
		},
	}
}

func esiShow(a *app) *cobra.Command {
	var product, revision string
	var modules []string
	cmd := &cobra.Command{
		Use:     "show FILE",
		Short:   "Describe one device of an ESI file, with its modules in place",
		Example: "  sinewctl esi show coupler.xml --product 0x1234 --modules 0x10,0x10,0x20",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := loadESIFile(cmd, args[0])
			if err != nil {
				return err
			}
			device, err := chooseESIDevice(file, product, revision)
			if err != nil {
				return err
			}
			idents := make([]uint32, len(modules))
			for i, text := range modules {
				if idents[i], err = parseIDFlag("modules", text); err != nil {
					return err
				}
			}
			slave, err := device.Resolve(idents...)
			if err != nil {
				return err
			}
			if a.json {
				return printJSON(cmd.OutOrStdout(), viewESISlave(slave))
			}
			return viewESISlave(slave).print(cmd.OutOrStdout())
		},
	}
	cmd.Flags().StringVar(&product, "product", "", "the product code, if the file has several")
	cmd.Flags().StringVar(&revision, "revision", "", "the revision (default: the newest)")
	cmd.Flags().StringSliceVar(&modules, "modules", nil, "module idents in slot order, 0 for an empty slot (default: the vendor's choice)")
	return cmd
}

// parseIDFlag reads a leading zero as decimal, not octal.
func parseIDFlag(flag, text string) (uint32, error) {
	digits, base := strings.ToLower(strings.TrimSpace(text)), 10
	if strings.HasPrefix(digits, "0x") || strings.HasPrefix(digits, "#x") {
		digits, base = digits[2:], 16
	}
	id, err := strconv.ParseUint(digits, base, 32)
	if err != nil {
		return 0, fmt.Errorf("--%s: %q is not a 32-bit number; write it like 4660 or 0x1234", flag, text)
	}
	return uint32(id), nil
}

func chooseESIDevice(file *esi.File, product, revision string) (*esi.Device, error) {
	vendor, code := file.VendorID, uint32(0)
	var err error
	if product != "" {
		if code, err = parseIDFlag("product", product); err != nil {
			return nil, err
		}
	}
	for i, d := range file.Devices {
		if product == "" && i > 0 && d.ProductCode != code {
			return nil, fmt.Errorf("the file has several products; choose one from %q with --product", "sinewctl esi list")
		}
		if product == "" || d.ProductCode == code {
			vendor, code = d.VendorID, d.ProductCode
		}
	}
	if revision == "" {
		return file.Newest(vendor, code)
	}
	number, err := parseIDFlag("revision", revision)
	if err != nil {
		return nil, err
	}
	return file.Find(vendor, code, number)
}

type esiSlaveView struct {
	slaveView
	Profiles     []int              `json:"profiles"`
	Modules      []placedModuleView `json:"modules"`
	InitCommands []initCommandView  `json:"init_commands"`
	Objects      int                `json:"objects"`
}

type placedModuleView struct {
	moduleView
	Slot int `json:"slot"`
}

type initCommandView struct {
	Transitions    []string `json:"transitions"`
	Index          uint16   `json:"index"`
	Subindex       uint8    `json:"subindex"`
	Data           string   `json:"data"`
	CompleteAccess bool     `json:"complete_access"`
	Comment        string   `json:"comment"`
}

func viewESISlave(s *esi.Slave) esiSlaveView {
	return esiSlaveView{
		slaveView: viewSlave(&s.Device),
		Profiles:  viewEach(s.Profiles, func(p esi.Profile) int { return p.Number }),
		Modules:   viewEach(s.Modules, func(m esi.PlacedModule) placedModuleView { return placedModuleView{moduleView(m.Module), m.Slot} }),
		InitCommands: viewEach(s.InitCommands, func(c esi.InitCommand) initCommandView {
			transitions := viewEach(c.Transitions, func(t esi.Transition) string { return string(t) })
			return initCommandView{transitions, c.Index, c.Subindex, hex.EncodeToString(c.Data), c.CompleteAccess, c.Comment}
		}),
		Objects: len(s.Objects),
	}
}

func (v esiSlaveView) print(w io.Writer) error {
	t := newTable(w)
	v.identityRows(t)
	rowIfSet(t, "Profiles", viewEach(v.Profiles, strconv.Itoa)...)
	t.row("Dictionary", fmt.Sprintf("%d objects", v.Objects))
	for _, m := range v.Modules {
		t.row(fmt.Sprintf("Slot %d", m.Slot), hexID(m.Ident)+" "+m.Name)
	}
	for _, c := range v.InitCommands {
		t.row("Start-up "+strings.Join(c.Transitions, ","), strings.TrimSpace(fmt.Sprintf("0x%04X:%02X = %s  %s", c.Index, c.Subindex, c.Data, c.Comment)))
	}
	return v.printDetails(w, t)
}
