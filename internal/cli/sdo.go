package cli

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/internal/plain"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("sdo", "Read and write a slave's object dictionary", sdoRead(a), sdoWrite(a), sdoList(a))
	})
}

const typeUsage = "bool, int8 to int64, uint8 to uint64, float32, float64, string or bytes (default: what the slave says)"

var objectForm = regexp.MustCompile(`^(?i)[0#]x([0-9a-f]{1,4})(?::(?:[0#]x)?([0-9a-f]{1,2}))?$`)

// parseObject demands the 0x, since manuals print indexes in hex without it.
func parseObject(text string) (index, subindex uint32, err error) {
	parts := objectForm.FindStringSubmatch(text)
	if parts == nil {
		return 0, 0, fmt.Errorf("%q is no object; write its index as 0x6064, or with a subindex, also in hex, as 0x1018:01", text)
	}
	i, _ := strconv.ParseUint(parts[1], 16, 16)
	s, _ := strconv.ParseUint(parts[2], 16, 8)
	return uint32(i), uint32(s), nil
}

func parseSlaveObject(args []string) (position int32, index, subindex uint32, err error) {
	if position, err = parsePosition(args[0]); err == nil && len(args) > 1 {
		index, subindex, err = parseObject(args[1])
	}
	return position, index, subindex, err
}

// hasText tells the types whose values are no numbers.
func hasText(e *sinewv1.SdoEntry) bool {
	if e.Type == "" {
		return len(e.Data) != 1 && len(e.Data) != 2 && len(e.Data) != 4
	}
	kind, err := coe.ParseDataType(e.Type)
	return err != nil || kind.Bits() == 0
}

// viewEntry gives JSON a number as a number, and the bytes in hex.
func viewEntry(e *sinewv1.SdoEntry) map[string]any {
	view := messageValue(e.ProtoReflect())
	view["data"] = hex.EncodeToString(e.Data)
	if !hasText(e) && json.Valid([]byte(e.GetValue())) {
		view["value"] = json.RawMessage(e.GetValue())
	}
	return view
}

// showValue adds hex to an unsigned number, which is often a set of bits.
func showValue(e *sinewv1.SdoEntry) string {
	kind, _ := coe.ParseDataType(e.Type)
	n, err := strconv.ParseUint(e.GetValue(), 10, 64)
	if err != nil || hasText(e) || kind.Signed() || kind == coe.Float32 || kind == coe.Float64 {
		return cmp.Or(e.GetValue(), e.Error)
	}
	return fmt.Sprintf("%d (0x%0*X)", n, 2*len(e.Data), n)
}

func sdoRead(a *app) *cobra.Command {
	request := &sinewv1.ReadSdoRequest{}
	cmd := &cobra.Command{
		Use: "read POSITION OBJECT", Short: "Print an entry's value", Args: exactly("POSITION", "OBJECT"),
		Example: "  sinewctl sdo read 0 0x6064\n  sinewctl sdo read 0 0x1018:01 --interface eth1",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Position, request.Index, request.Subindex, err = parseSlaveObject(args); err != nil {
				return err
			}
			return a.onBus(cmd, func(c busCall) error {
				response, err := c.ReadSdo(c.ctx, request)
				if err != nil {
					return err
				}
				entry := response.Entry
				if entry.Type == "" && !hasText(entry) {
					note(cmd, "the slave does not tell the type, so this is shown unsigned; --type names another")
				}
				return c.done(viewEntry(entry), "%s", showValue(entry))
			})
		},
	}
	cmd.Flags().StringVar(&request.Type, "type", "", typeUsage)
	return withInterfaceFlag(cmd)
}

func sdoWrite(a *app) *cobra.Command {
	request := &sinewv1.WriteSdoRequest{}
	cmd := &cobra.Command{
		Use: "write POSITION OBJECT VALUE", Short: "Set an entry, and print what it then reads",
		Long: "Through the daemon, the slave's unit must be disabled, and objects that command motion are refused.\n" +
			"The value lasts until the slave loses power. To keep it, add a [[slave.startup]] table to the config.",
		Example: "  sinewctl sdo write 0 0x6065 20000\n  sinewctl sdo write 0 0x2010:01 -5 --type int16 --interface eth1",
		RunE: allowingNegatives(exactly("POSITION", "OBJECT", "VALUE"), func(cmd *cobra.Command, args []string) (err error) {
			if request.Position, request.Index, request.Subindex, err = parseSlaveObject(args); err != nil {
				return err
			}
			request.Value = args[2]
			return a.onBus(cmd, func(c busCall) error {
				response, err := c.WriteSdo(c.ctx, request)
				if err != nil {
					return err
				}
				entry := response.Entry
				outcome := "now reads " + showValue(entry)
				if entry.Value == nil {
					outcome = "cannot be read back"
				}
				return c.done(viewEntry(entry), "%s of slave %d is written, and %s", objectName(entry.Index, entry.Subindex), request.Position, outcome)
			})
		}),
		DisableFlagParsing: true,
	}
	cmd.Flags().StringVar(&request.Type, "type", "", typeUsage)
	cmd.Flags().BoolVar(&request.AllowMotion, "allow-motion", false, "on a free interface, allow an object that commands motion, such as the controlword")
	return withInterfaceFlag(cmd)
}

var negativeNumber = regexp.MustCompile(`^-[0-9.]`)

// allowingNegatives parses the flags of a command with DisableFlagParsing, and takes -5 for an argument.
func allowingNegatives(check cobra.PositionalArgs, run func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	const mask = "\x00" // no argument can hold it
	return func(cmd *cobra.Command, raw []string) error {
		masked := viewEach(raw, func(arg string) string {
			if negativeNumber.MatchString(arg) {
				return mask + arg
			}
			return arg
		})
		cmd.DisableFlagParsing = false
		if err := cmd.ParseFlags(masked); err != nil {
			return cmd.FlagErrorFunc()(cmd, err)
		}
		if help, _ := cmd.Flags().GetBool("help"); help {
			return cmd.Help()
		}
		args := viewEach(cmd.Flags().Args(), func(arg string) string { return strings.TrimPrefix(arg, mask) })
		if err := check(cmd, args); err != nil {
			return err
		}
		return run(cmd, args)
	}
}

func sdoList(a *app) *cobra.Command {
	request := &sinewv1.ListObjectsRequest{}
	cmd := &cobra.Command{
		Use: "list POSITION [INDEX]", Short: "List the objects of a slave that can describe them",
		Long:    "ACCESS gives the rights in PRE-OP, SAFE-OP and OP. PDO says in which direction an entry can be mapped.",
		Example: "  sinewctl sdo list 0\n  sinewctl sdo list 0 0x1018 --values",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if len(args) != 2 {
				if err := exactly("POSITION")(cmd, args); err != nil {
					return err
				}
			}
			var subindex uint32
			if request.Position, request.Index, subindex, err = parseSlaveObject(args); err != nil {
				return err
			}
			if subindex != 0 {
				return errors.New("a list is of whole objects; leave out the subindex")
			}
			return a.onBus(cmd, func(c busCall) error { return listObjects(c, request) })
		},
	}
	cmd.Flags().BoolVar(&request.Values, "values", false, "read the values too")
	return withInterfaceFlag(cmd)
}

// listObjects prints as the objects come, since a large dictionary takes many seconds.
func listObjects(c busCall, request *sinewv1.ListObjectsRequest) error {
	objects, begun := []map[string]any{}, false
	row := func(cells ...any) error {
		_, err := fmt.Fprintln(c.out, plain.Text(strings.TrimSpace(fmt.Sprintf("%-10s %-8s %-9s %-7s %s", cells...))))
		return err
	}
	err := c.ListObjects(c.ctx, request, func(o *sinewv1.ListObjectsResponse) (err error) {
		if c.json {
			objects = append(objects, map[string]any{"index": o.Index, "name": o.Name, "entries": viewEach(o.Entries, viewEntry)})
			return nil
		}
		if !begun {
			begun, err = true, row("OBJECT", "TYPE", "ACCESS", "PDO", "NAME")
		}
		indent := ""
		if len(o.Entries) != 1 || o.Entries[0].Subindex != 0 {
			indent, err = "  ", row(fmt.Sprintf("0x%04X", o.Index), "", "", "", o.Name)
		}
		for _, e := range o.Entries {
			name := indent + cmp.Or(e.Name, o.Name)
			if e.Value != nil {
				name += " = " + showValue(e)
			} else if e.Error != "" {
				name += " (" + e.Error + ")"
			}
			err = row(objectName(e.Index, e.Subindex), e.Type, e.Access, e.Mappable, name)
		}
		return err
	})
	if err == nil && c.json {
		return printJSON(c.out, objects)
	}
	return err
}
