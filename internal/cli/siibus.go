package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

func init() {
	registerUnder("sii", siiRead)
	registerUnder("sii", siiWrite)
}

func (c busCall) readEEPROM(position int32) ([]byte, error) {
	response, err := c.ReadSii(c.ctx, &sinewv1.ReadSiiRequest{Position: position})
	return response.GetImage(), err
}

func siiRead(a *app) *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use: "read POSITION --output FILE", Short: "Save a slave's EEPROM image", Args: exactly("POSITION"),
		RunE: func(cmd *cobra.Command, args []string) error {
			position, err := parsePosition(args[0])
			if err != nil {
				return err
			}
			if output == "" {
				return errors.New("--output is missing; name a new file, such as drive.bin")
			}
			return a.onBus(cmd, func(c busCall) error {
				image, err := saveNew(output, func() ([]byte, error) { return c.readEEPROM(position) })
				if err != nil {
					return err
				}
				return c.done(map[string]any{"position": position, "file": output, "bytes": len(image)}, "%s: %d bytes from slave %d", output, len(image), position)
			})
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the new file")
	return withInterfaceFlag(cmd)
}

func siiWrite(a *app) *cobra.Command {
	request := &sinewv1.WriteSiiRequest{}
	var alias uint16
	var backup string
	cmd := &cobra.Command{
		Use: "write POSITION [FILE]", Short: "Replace a slave's EEPROM image or its alias, after saving a backup",
		Example: "  sinewctl sii write 2 drive.bin --interface eth1\n  sinewctl sii write 2 --alias 102 --interface eth1",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if cmd.Flag("alias").Changed {
				request.Alias = new(uint32(alias))
			}
			if len(args) != 1 || request.Alias == nil {
				if err := exactly("POSITION", "FILE or --alias")(cmd, args); err != nil {
					return err
				}
				if request.Image, _, err = loadEEPROMImage(args[1]); err != nil {
					return err
				}
			}
			if request.Position, err = parsePosition(args[0]); err != nil {
				return err
			}
			if backup == "" {
				backup = fmt.Sprintf("slave%d-%s.sii.bin", request.Position, time.Now().Format("20060102-150405.000"))
			}
			return a.onBus(cmd, func(c busCall) error { return writeEEPROM(c, request, backup) })
		},
	}
	cmd.Flags().Uint16Var(&alias, "alias", 0, "the station alias to set, with its checksum; 0 for none")
	cmd.Flags().StringVar(&backup, "backup", "", "the new file for the present image (default: slavePOSITION-TIME.sii.bin)")
	cmd.Flags().BoolVar(&request.Force, "force", false, "write an image that is damaged, too large or of another product")
	return withInterfaceFlag(cmd)
}

func writeEEPROM(c busCall, request *sinewv1.WriteSiiRequest, backup string) (err error) {
	request.Backup, err = saveNew(backup, func() ([]byte, error) { return c.readEEPROM(request.Position) })
	if err != nil {
		return fmt.Errorf("nothing was written, for want of a backup: %w", c.explain(err))
	}
	response, err := c.WriteSii(c.ctx, request)
	if err != nil {
		return fmt.Errorf("%w\nThe image from before is in %s", c.explain(err), backup)
	}
	return c.done(map[string]any{"position": request.Position, "alias": response.Alias, "backup": backup},
		"slave %d is written and verified, with alias %d; cycle its power to load it. The image from before is in %s", request.Position, response.Alias, backup)
}
