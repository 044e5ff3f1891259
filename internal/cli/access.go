package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("access", "Manage the credentials of clients on other machines", createCredentialCommand(a),
			&cobra.Command{Use: "list", Short: "List the credentials", Args: exactly(), RunE: a.query(listCredentials)},
			&cobra.Command{
				Use: "revoke NAME", Short: "End a credential, its connections and its leases", Args: exactly("NAME"),
				RunE: a.query(func(c call) error {
					if _, err := c.Access.RevokeCredential(c.ctx, &sinewv1.RevokeCredentialRequest{Name: c.args[0]}); err != nil {
						return err
					}
					return c.done(map[string]string{"name": c.args[0]}, "%s is revoked", c.args[0])
				}),
			})
	})
}

func createCredentialCommand(a *app) *cobra.Command {
	var role, output string
	cmd := &cobra.Command{
		Use:   "create NAME --role observer|controller",
		Short: "Write a credential to NAME.pem; the first also makes the daemon's TLS certificate",
		Long: "Write a credential to NAME.pem; the first also makes the daemon's TLS certificate.\n" +
			"Whoever has the file has its role. An observer can look, stop and power off; a controller can do everything but manage credentials.",
		Args: exactly("NAME"),
		RunE: a.query(func(c call) error {
			if role == "" {
				return errors.New("--role is missing; choose observer or controller")
			}
			path := cmp.Or(output, c.args[0]+".pem")
			created, err := createCredential(c, role, path)
			if err != nil {
				return err
			}
			use := "use it with --socket tls://" + created.Address + " --credential " + path
			if created.Address == "" {
				use = "TCP is off until listen is set under [api]"
			}
			result := messageValue(created.Credential.ProtoReflect())
			result["file"], result["address"] = path, created.Address
			return c.done(result, "wrote %s, for the role %s; %s", path, role, use)
		}),
	}
	cmd.Flags().StringVar(&role, "role", "", "observer or controller")
	cmd.Flags().StringVar(&output, "output", "", "the file to write (default NAME.pem)")
	return cmd
}

// createCredential claims the file first, so that the daemon never admits a key that nobody has.
func createCredential(c call, role, path string) (*sinewv1.CreateCredentialResponse, error) {
	identity, err := access.NewClientIdentity()
	if err != nil {
		return nil, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists already, and is left as it is; choose another file with --output", path)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose another file with --output", err)
	}
	created, err := c.Access.CreateCredential(c.ctx, &sinewv1.CreateCredentialRequest{Name: c.args[0], Role: role, Certificate: identity.Certificate})
	if err != nil {
		f.Close()
	} else if _, err = f.Write(identity.PEM(created.ServerCertificate)); cmp.Or(err, f.Sync()) != nil || f.Close() != nil {
		err = fmt.Errorf("cannot write %s; revoke the credential %s, and create it again in another place", path, c.args[0])
	}
	if err != nil {
		_ = os.Remove(path) // it is ours, and incomplete
	}
	return created, err
}

func listCredentials(c call) error {
	list, err := c.Access.ListCredentials(c.ctx, &sinewv1.ListCredentialsRequest{})
	if err != nil {
		return err
	}
	if c.json {
		return printMessage(c.out, list)
	}
	t := newTable(c.out, "NAME", "ROLE", "FINGERPRINT")
	for _, credential := range list.Credentials {
		t.row(credential.Name, credential.Role, credential.Fingerprint)
	}
	return t.flush()
}
