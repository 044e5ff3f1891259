package urdf

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
)

// maxPackages bounds the searches of the file system. The meshes of further packages count as missing.
const maxPackages = 256

// meshFinder turns the names of meshes into paths.
type meshFinder struct {
	dir      string // of the URDF file; empty when it has none
	packages map[string]string
	folders  map[string][]string // where each package may be
}

// find returns the mesh's path, or name itself when no such file exists.
func (f *meshFinder) find(name string) (path string, found bool) {
	for _, path := range f.candidates(strings.ReplaceAll(name, `\`, "/")) {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			return path, true
		}
	}
	return name, false
}

func (f *meshFinder) candidates(name string) (paths []string) {
	name = strings.TrimPrefix(name, "file://")
	for _, form := range [][2]string{{"package://", "/"}, {"model://", "/"}, {"$(find ", ")"}} {
		if rest, found := strings.CutPrefix(name, form[0]); found {
			pkg, inside, _ := strings.Cut(rest, form[1])
			if _, known := f.folders[pkg]; !known && len(f.folders) < maxPackages {
				f.folders[pkg] = f.packageFolders(pkg)
			}
			for _, folder := range f.folders[pkg] {
				paths = append(paths, filepath.Join(folder, inside))
			}
			return paths
		}
	}
	switch {
	case filepath.IsAbs(name):
		return []string{name}
	case f.dir == "":
		return nil
	}
	return []string{filepath.Join(f.dir, name), filepath.Join(f.dir, "..", name)}
}

// packageFolders lists where a package may be, most certain first.
func (f *meshFinder) packageFolders(pkg string) (folders []string) {
	if folder, given := f.packages[pkg]; given {
		return []string{folder}
	}
	for dir := f.dir; dir != ""; dir = filepath.Dir(dir) {
		if packageName(dir) == pkg {
			folders = append(folders, dir)
		}
		folders = append(folders, filepath.Join(dir, pkg))
		if dir == filepath.Dir(dir) {
			break
		}
	}
	for _, dir := range filepath.SplitList(os.Getenv("ROS_PACKAGE_PATH")) {
		if filepath.Base(dir) == pkg {
			folders = append(folders, dir)
		}
		folders = append(folders, filepath.Join(dir, pkg))
	}
	for _, dir := range filepath.SplitList(os.Getenv("AMENT_PREFIX_PATH")) {
		folders = append(folders, filepath.Join(dir, "share", pkg))
	}
	if f.dir != "" { // a package that was copied under another name
		folders = append(folders, f.dir, filepath.Dir(f.dir))
	}
	return folders
}

// packageName returns the name in dir's ROS manifest, if it has one.
func packageName(dir string) string {
	path := filepath.Join(dir, "package.xml")
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > 1<<20 {
		return ""
	}
	var manifest struct {
		Name string `xml:"name"`
	}
	if data, err := os.ReadFile(path); err != nil || xml.Unmarshal(data, &manifest) != nil {
		return ""
	}
	return strings.TrimSpace(manifest.Name)
}
