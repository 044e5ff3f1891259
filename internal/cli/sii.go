package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("sii", "Work with slaves' EEPROM images", &cobra.Command{
			Use:     "show FILE",
			Short:   "Describe the slave in an EEPROM image",
			Example: "  sinewctl sii show drive.bin",
			Args:    cobra.ExactArgs(1),
			RunE: func(cmd *cobra.Command, args []string) error {
				_, device, err := loadEEPROMImage(args[0])
				if err != nil {
					return err
				}
				if device.BadChecksum && !device.Blank {
					printFileWarning(cmd, args[0]+": the checksum is bad, so this is a damaged EEPROM image or no image at all")
				}
				view := viewEEPROM(device)
				if a.json {
					return printJSON(cmd.OutOrStdout(), view)
				}
				return view.print(cmd.OutOrStdout())
			},
		})
	})
}

// loadEEPROMImage reads an image file, and refuses what is plainly something else.
func loadEEPROMImage(path string) ([]byte, *sii.Device, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	image, err := io.ReadAll(io.LimitReader(f, sii.MaxSize+1))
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
