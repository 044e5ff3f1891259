package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/internal/userfile"
)

func init() {
	register(func(a *app) *cobra.Command { return group("sii", "Work with slaves' EEPROM images", siiShow(a)) })
}

func siiShow(a *app) *cobra.Command {
	show := func(cmd *cobra.Command, device *sii.Device) error {
		view := viewEEPROM(device)
		if a.json {
			return printJSON(cmd.OutOrStdout(), view)
		}
		return view.print(cmd.OutOrStdout())
	}
	var slave string
	cmd := &cobra.Command{
		Use:     "show FILE | --slave POSITION",
		Short:   "Describe the slave in an EEPROM image, or one on the wire",
		Example: "  sinewctl sii show drive.bin\n  sinewctl sii show --slave 2 --interface eth1",
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flag("slave").Changed && !cmd.Flag(interfaceFlag).Changed {
				if err := exactly("FILE")(cmd, args); err != nil {
					return err
				}
				_, device, err := loadEEPROMImage(args[0])
				if err != nil {
					return err
				}
				if device.BadChecksum && !device.Blank {
					printFileWarning(cmd, args[0]+": the checksum is bad, so this is a damaged EEPROM image or no image at all")
				}
				return show(cmd, device)
			}
			if len(args) > 0 || !cmd.Flag("slave").Changed {
				return errors.New("name a slave on the wire with --slave POSITION, and without a file")
			}
			position, err := parsePosition(slave)
			if err != nil {
				return err
			}
			return a.onBus(cmd, func(c busCall) error {
				image, err := c.readEEPROM(position)
				if err != nil {
					return err
				}
				device, err := sii.Parse(image)
				if err != nil {
					return err
				}
				return show(cmd, device)
			})
		},
	}
	cmd.Flags().StringVar(&slave, "slave", "", "read the EEPROM of the slave at this position")
	return withInterfaceFlag(cmd)
}

// maxImageFile is above sii.MaxSize, so that an ESI file given by mistake is still told as one.
const maxImageFile = 32 << 20

// loadEEPROMImage reads an image file, and refuses what is plainly something else.
func loadEEPROMImage(path string) ([]byte, *sii.Device, error) {
	image, err := userfile.Read(path, maxImageFile)
	if err != nil {
		return nil, nil, err
	}
	if looksLikeText(image) {
		return nil, nil, fmt.Errorf("%s: this is text, not a binary EEPROM image; for an ESI file use \"sinewctl esi list\", "+
			"and convert Intel HEX with \"objcopy -I ihex -O binary\"", path)
	}
	device, err := sii.Parse(image)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return image, device, nil
}

// looksLikeText relies on an image's header having zeros, unless it is erased.
func looksLikeText(data []byte) bool {
	head := data[:min(len(data), 128)]
	ascii := 0
	for _, b := range head {
		if b < '\t' {
			return false
		}
		if b < utf8.RuneSelf {
			ascii++
		}
	}
	return 2*ascii > len(head)
}

type eepromView struct {
	slaveView
	Serial     uint32 `json:"serial"`
	Alias      uint16 `json:"alias"`
	Blank      bool   `json:"blank"`
	ChecksumOK bool   `json:"checksum_ok"`
}

func viewEEPROM(d *sii.Device) eepromView {
	return eepromView{viewSlave(d), d.Serial, d.Alias, d.Blank, !d.BadChecksum}
}

func (v eepromView) print(w io.Writer) error {
	checksum := "good"
	if !v.ChecksumOK {
		checksum = "BAD: the slave controller will not load this image"
	}
	t := newTable(w)
	if v.Blank {
		t.row("Content", "blank: it describes no device; write the vendor's image, or configure the slave from its ESI file")
	}
	v.Name = cmp.Or(v.Name, "(none)")
	v.identityRows(t)
	t.row("Serial", v.Serial)
	t.row("Alias", v.Alias)
	t.row("Checksum", checksum)
	return v.printDetails(w, t)
}
