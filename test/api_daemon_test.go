package test

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
)

// debianPython is the one that sees the system's packages.
const debianPython = "/usr/bin/python3"

func needPython(t *testing.T, modules ...string) {
	t.Helper()
	if _, err := output(debianPython, "-c", "import "+strings.Join(append(modules, "sys"), ",")); err != nil {
		t.Skipf("needs %s with %v", debianPython, modules)
	}
}

// way is how a client reaches the daemon.
type way struct {
	t                   *testing.T
	address, credential string
}

func (w way) env(args ...string) []string {
	return append([]string{"env", "SINEW_SOCKET=" + w.address, "SINEW_CREDENTIAL=" + w.credential, "PYTHONPATH=../api/python", "PYTHONDONTWRITEBYTECODE=1"}, args...)
}

func (w way) ctlArgs(line string) []string {
	return w.env(append([]string{program(w.t, "sinewctl")}, strings.Fields(line)...)...)
}

func (w way) try(line string) error {
	_, err := output(w.ctlArgs(line)...)
	return err
}

func (w way) ctl(line string) string {
	w.t.Helper()
	return mustRun(w.t, w.ctlArgs(line)...)
}

func (w way) start(line, input string) *process {
	args := w.ctlArgs(line)
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdin = strings.NewReader(input)
	return startProcess(w.t, cmd)
}

func (w way) state() *sinewv1.RobotState {
	w.t.Helper()
	client := api.Dial(w.address, api.WithCredential(w.credential))
	defer client.Close()
	return must(client.Robots.GetState(context.Background(), &sinewv1.GetStateRequest{Robot: "arm"}))(w.t).State
}

// startCrawl returns once sinewctl has the arm under way on a long move.
func (w way) startCrawl() *process {
	p := w.start("move joint arm --relative --to=1,0,0,0,0,0,0 --speed=1%", "")
	eventually(w.t, "the arm to move", func() bool { return w.state().SetpointJs.Velocity[0] > 0 })
	return p
}

// serveTLS runs the enabled arm with a TCP port, and returns the way to its socket and a maker of credentials.
func serveTLS(t *testing.T) (d *daemon, local way, admit func(name, role string) way) {
	config := writeFile(t, "arm.toml", readFile(t, arm7)+apiTables+fedForceSensor+"\n[api]\nlisten = \"127.0.0.1:0\"\n")
	d = simulate(t, config)
	local = way{t, d.socket, ""}
	local.ctl("enable arm")
	return d, local, func(name, role string) way {
		var created struct{ File, Address string }
		text := local.ctl("access create " + name + " --json --role " + role + " --output " + filepath.Join(scratch(t), "credential"))
		if err := json.Unmarshal([]byte(text), &created); err != nil {
			t.Fatal(err)
		}
		return way{t, "tls://" + created.Address, created.File}
	}
}

func TestTheClientsWorkAlikeOverTheSocketAndTLS(t *testing.T) {
	t.Parallel()
	_, local, admit := serveTLS(t)
	for name, w := range map[string]way{"socket": local, "tls": admit("laptop", "controller")} {
		for _, client := range []struct {
			name string
			test func(way)
		}{{"sinewctl", trySinewctl}, {"curl", tryCurl}, {"python", tryPython}, {"grpcio", tryGRPC}} {
			t.Run(name+"/"+client.name, func(t *testing.T) { client.test(way{t, w.address, w.credential}) })
		}
	}
	t.Run("examples", func(t *testing.T) { tryExamples(way{t, local.address, ""}) })
}

func trySinewctl(w way) {
	t, start := w.t, w.state().SetpointCp.Pose
	mustContain(t, w.ctl("move line arm --relative --to=0,5mm,0"), "arm: arrived")
	mustBeNear(t, "the pose", w.state().MeasuredCp.Pose, slices.Concat([]float64{start[0], start[1] + 0.005}, start[2:]), 2e-3)
	w.ctl("move line arm --relative --frame tool --to=0,0,-2mm --to=0,0,2mm --blend=1mm")
	mustContain(t, w.ctl("jog tool arm --velocity=0,-1cm/s,0,0,0,0 --duration=50ms --json"), `"result":"at rest"`)
	if stream := w.start("stream joint arm --part wrist --deadline=10s", "\uFEFF0.8,0\r\n\r\n[0.8, 1deg]\r\n"); stream.wait() != 0 {
		t.Error("the stream failed")
	}
	mustBeNear(t, "the wrist", w.state().MeasuredJs.Position[5:], []float64{0.8, 0.01745}, 2e-3)
	for line, why := range map[string]string{
		"move line arm --to=5,0,0":           "of the way",
		"move line arm --to=0,0":             "2 values",
		"move line arm --to=0,5deg,0":        "--to, value 2: the value is in rad",
		"move line arm --to=0,0,0 --speed 0": "above zero",
		"move arc arm --to=0,0,0":            "--via is missing",
		"override arm 150%":                  "from 0.001 to 1",
		"state arm --part writs":             `"wrist"`,
	} {
		mustRefuse(t, w.try(line), why)
	}

	for signal, said := range map[syscall.Signal]string{syscall.SIGINT: "has stopped short", syscall.SIGSTOP: "silent for 1s"} {
		crawl := w.startCrawl()
		mustRefuse(t, w.try("move line arm --relative --to=0,0,1mm"), "robot arm is held by", map[bool]string{true: `"sinewctl"`, false: "credential laptop"}[w.credential == ""])
		crawl.signal(signal)
		w.ctl("wait arm")
		if signal == syscall.SIGSTOP {
			crawl.signal(syscall.SIGCONT)
		}
		if crawl.await(said); crawl.wait() == 0 {
			t.Errorf("after %v the move succeeded", signal)
		}
	}
}

func tryCurl(w way) {
	needTool(w.t, "curl")
	args := []string{"curl", "-sS", "--noproxy", "*", "--unix-socket", w.address, "http://sinew/sinew.v1.RobotService/MoveJp"}
	if host, remote := strings.CutPrefix(w.address, "tls://"); remote {
		args = append(args[:4], "--cacert", w.credential, "--cert", w.credential, "https://"+host+"/sinew.v1.RobotService/MoveJp")
	}
	post := func(body string) string { return mustRun(w.t, slices.Concat(args, []string{"--json", body})...) }
	mustContain(w.t, post(`{"robot": "arm", "position": [0.01,0,0,0,0,0,0], "relative": true}`), `"ended":true`)
	mustContain(w.t, post(`{"robot": "arm", "position": [0.01,0,0,0,0,0,0], "relativ": true}`), "invalid_argument", "unknown field")
}

func tryPython(w way) {
	needPython(w.t)
	mustRun(w.t, w.env(debianPython, "-W", "error", "python/client_test.py")...)
}

func tryGRPC(w way) {
	needPython(w.t, "grpc", "google.protobuf")
	var set descriptorpb.FileDescriptorSet
	var add func(protoreflect.FileDescriptor)
	add = func(file protoreflect.FileDescriptor) {
		for i := range file.Imports().Len() {
			add(file.Imports().Get(i).FileDescriptor)
		}
		set.File = append(set.File, protodesc.ToFileDescriptorProto(file))
	}
	add(sinewv1.File_sinew_v1_robot_proto)
	schema := writeFile(w.t, "schema", string(must(proto.Marshal(&set))(w.t)))
	mustRun(w.t, w.env("SINEW_SCHEMA="+schema, debianPython, "python/grpc_test.py")...)
}

func tryExamples(w way) {
	needPython(w.t)
	needTool(w.t, "curl")
	first := filepath.Join(scratch(w.t), "firstmove")
	mustRun(w.t, "env", "CGO_ENABLED=0", "go", "build", "-o", first, "../examples/api/firstmove")
	for _, example := range [][]string{{first}, {debianPython, "../examples/api/first_move.py"}, {"../examples/api/first_move.sh"}} {
		before := w.state().MeasuredJs.Position[0]
		mustRun(w.t, w.env(example...)...)
		mustBeNear(w.t, "the base", w.state().MeasuredJs.Position[:1], []float64{before + 0.1}, 3e-3)
	}
	mustContain(w.t, mustRun(w.t, w.env(debianPython, "../examples/api/square.py")...), "blended = ", "back within 0 mm")
}

func TestOnlyAValidCredentialGetsInAndOnlyAsFarAsItsRole(t *testing.T) {
	t.Parallel()
	d, local, admit := serveTLS(t)
	laptop, screen := admit("laptop", "controller"), admit("screen", "observer")
	if mode := must(os.Stat(laptop.credential))(t).Mode().Perm(); mode != 0o600 {
		t.Errorf("the credential's mode is %v", mode)
	}
	mustRefuse(t, local.try("access create laptop --role observer --output "+filepath.Join(scratch(t), "again")), "exists already")
	mustRefuse(t, local.try("access create other --role observer --output "+laptop.credential), "left as it is")
	mustRefuse(t, laptop.try("access list"), "only on the daemon's Unix socket")
	mustRefuse(t, screen.try("move joint arm --relative --to=1,0,0,0,0,0,0"), "credential screen", "is an observer")
	mustRefuse(t, way{t, laptop.address, ""}.try("status"), "needs a credential")
	mustRefuse(t, way{t, laptop.address, arm7}.try("status"), "not a whole credential")

	crawl := laptop.startCrawl()
	screen.ctl("stop")
	crawl.await("stopped on request")
	crawl = laptop.startCrawl()
	local.ctl("access revoke laptop")
	crawl.await("lost the connection")
	screen.ctl("wait arm")
	mustRefuse(t, laptop.try("status"), "revoked")
	mustContain(t, screen.ctl("poweroff arm"), "arm: off")

	d.signal(syscall.SIGTERM)
	d.wait()
	again := startProcess(t, exec.Command(d.cmd.Path, d.cmd.Args[1:]...))
	again.await("ready")
	address := "tls://" + regexp.MustCompile(`address=(\S+)`).FindStringSubmatch(again.text())[1]
	mustContain(t, way{t, address, screen.credential}.ctl("state arm"), "arm: stopped")
	mustRefuse(t, way{t, address, laptop.credential}.try("status"), "revoked")
}

func TestTCPIsOffAndTheSocketIsForItsOwnerAndGroup(t *testing.T) {
	t.Parallel()
	needRoot(t, "to act as other users")
	d := simulate(t, arm7)
	mustContain(t, d.ctl("access", "create", "a", "--role=observer", "--output", filepath.Join(scratch(t), "a")), "TCP is off")
	const group = 4242
	enableAs := func(groups ...uint32) *process {
		args := d.ctlArgs("enable", "arm")
		cmd := exec.Command(args[0], args[1:]...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534, Groups: groups}}
		return startProcess(t, cmd)
	}
	if err := os.Chown(d.socket, 0, group); err != nil {
		t.Fatal(err)
	}
	enableAs().await("permission denied")
	enableAs(group).await("arm: running")
	if err := os.Chmod(d.socket, 0o666); err != nil {
		t.Fatal(err)
	}
	enableAs().await("is an observer")
}

func TestPipInstallsThePythonClientFromItsFolder(t *testing.T) {
	t.Parallel()
	needPython(t, "setuptools", "wheel", "pip") // setuptools refuses to be imported after pip
	source, target := filepath.Join(t.TempDir(), "python"), t.TempDir()
	if err := os.CopyFS(source, os.DirFS("../api/python")); err != nil {
		t.Fatal(err)
	}
	mustRun(t, debianPython, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--target", target, source)
	mustContain(t, mustRun(t, "env", "PYTHONPATH="+target, debianPython, "-c", "import sinew; print(sinew.__file__)"), target)
	readFile(t, filepath.Join(target, "sinew", "py.typed"))
}
