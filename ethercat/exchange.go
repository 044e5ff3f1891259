package ethercat

// Exchange is the cyclic half of the master.
type Exchange struct {
	config Config
	slaves []slaveImage
}

type slaveImage struct {
	handles    []Handle
	cause      Cause
	missing    int
	generation int
}
