package bustool

import (
	"bytes"
	"context"
	"math"
	"slices"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// ReadSii implements Bus.
func (t *Tool) ReadSii(ctx context.Context, request *sinewv1.ReadSiiRequest) (*sinewv1.ReadSiiResponse, error) {
	if _, err := t.device(ctx, request.Position); err != nil {
		return nil, err
	}
	image, err := t.master.ReadSII(ctx, int(request.Position))
	return &sinewv1.ReadSiiResponse{Image: image}, err
}

// WriteSii implements Bus.
func (t *Tool) WriteSii(ctx context.Context, request *sinewv1.WriteSiiRequest) (*sinewv1.WriteSiiResponse, error) {
	image, err := newImage(request)
	if err != nil {
		return nil, err
	}
	d, err := t.device(ctx, request.Position)
	if err != nil {
		return nil, err
	}
	release, err := t.hold(WholeBus)
	if err != nil {
		return nil, err
	}
	defer release()
	if d.Slave >= 0 && d.State == ethercat.Op {
		return nil, refused("the daemon is running %s; stop the daemon, and write its EEPROM with --interface", label(d))
	}
	present, err := t.master.ReadSII(ctx, d.Position)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(present, request.Backup) {
		return nil, refused("the EEPROM of %s does not read as its backup does, so nothing was written; check the cables and try again", label(d))
	}
	// Half an image can leave a slave that does not start.
	ctx = context.WithoutCancel(ctx)
	if len(request.Image) == 0 {
		err = t.master.WriteAlias(ctx, d.Position, uint16(request.GetAlias()))
	} else {
		err = t.master.WriteSII(ctx, d.Position, image)
	}
	if err != nil {
		return nil, err
	}
	written, err := sii.Parse(image)
	if err != nil {
		return nil, err
	}
	return &sinewv1.WriteSiiResponse{Alias: uint32(written.Alias)}, nil
}

// newImage checks a request without a bus, and returns what the EEPROM would then hold.
func newImage(request *sinewv1.WriteSiiRequest) ([]byte, error) {
	old, err := sii.Parse(request.Backup)
	if err != nil {
		return nil, invalid("a write needs the slave's present image as its backup: %v", err)
	}
	image := slices.Clone(request.Image)
	switch {
	case len(image) == 0 && request.Alias == nil:
		return nil, invalid("there is nothing to write; give an image or an alias")
	case len(image) == 0:
		image = slices.Clone(request.Backup)
	default:
		if err := checkImage(image, old, len(request.Backup), request.Force); err != nil {
			return nil, err
		}
	}
	if request.GetAlias() > math.MaxUint16 {
		return nil, invalid("alias %d is too large; choose one from 1 to 65535, or 0 for none", request.GetAlias())
	}
	if request.Alias != nil {
		if err := sii.SetAlias(image, uint16(request.GetAlias())); err != nil {
			return nil, refused("%v", err)
		}
	}
	return image, nil
}

func checkImage(image []byte, old *sii.Device, oldSize int, force bool) error {
	const anyway = "nothing was written; if you are sure, add --force"
	d, err := sii.Parse(image)
	switch {
	case err != nil:
		return invalid("%v", err)
	case d.BadChecksum || len(image)%2 != 0:
		return invalid("the image has a bad checksum or an odd length, so the slave would not start with it; nothing was written; get the vendor's image")
	case force:
	case d.Blank:
		return invalid("the image describes no device; %s", anyway)
	case len(d.Warnings) > 0:
		return invalid("the image is damaged (%s); %s", d.Warnings[0], anyway)
	case old.Blank:
	case d.VendorID != old.VendorID || d.ProductCode != old.ProductCode:
		return refused("the image is of product 0x%08X of vendor 0x%08X, and the slave is product 0x%08X of vendor 0x%08X; %s",
			d.ProductCode, d.VendorID, old.ProductCode, old.VendorID, anyway)
	case len(image) > oldSize:
		return refused("the image has %d bytes and the slave's EEPROM declares %d, so its end might overwrite its start; %s", len(image), oldSize, anyway)
	}
	return nil
}
