package blueprint

import (
	"cmp"
	"errors"
	"slices"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/esi"
)

// pickDevice finds a slave in an ESI file. What the config leaves out must follow from the file.
func pickDevice(file *esi.File, id ethercat.Identity) (*esi.Device, error) {
	if id.ProductCode == 0 {
		if len(file.Devices) == 0 || slices.ContainsFunc(file.Devices, func(d *esi.Device) bool { return d.ProductCode != file.Devices[0].ProductCode }) {
			return nil, errors.New("the file does not describe exactly one product; choose one from \"sinewctl esi list\" with product_code")
		}
		id.ProductCode = file.Devices[0].ProductCode
	}
	vendor := cmp.Or(id.VendorID, file.VendorID)
	if id.Revision == 0 {
		return file.Newest(vendor, id.ProductCode)
	}
	return file.Find(vendor, id.ProductCode, id.Revision)
}
