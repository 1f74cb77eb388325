// Package charter is the papers of a private network: certificates (this file), the roster of its
// members (roster.go) and invitations (invitation.go). It holds no state, and opens no file or socket.
package charter

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Number is a member's for good, and is never given again. None has 0.
type Number uint32

// Founder is the number of the member who holds the network's key.
const Founder Number = 1

// ErrForeign is for a certificate that the network's key did not sign.
var ErrForeign = errors.New("is no member of this private network")

// NewKey returns a key for a member or a network.
func NewKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil) // the system's source never fails
	return key
}

// Public returns the half of a key that others may know.
func Public(key ed25519.PrivateKey) ed25519.PublicKey { return key.Public().(ed25519.PublicKey) }

// Certify returns a member's certificate. Anyone who connects is shown it, so it has no name and no date.
func Certify(network ed25519.PrivateKey, member ed25519.PublicKey, number Number) ([]byte, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(int64(number)), Subject: pkix.Name{CommonName: "servent"},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	return x509.CreateCertificate(rand.Reader, template, template, member, network)
}

// Check returns the number and the key in a certificate, or [ErrForeign].
func Check(network ed25519.PublicKey, cert *x509.Certificate) (Member, error) {
	signer := x509.Certificate{PublicKey: network}
	if signer.CheckSignature(x509.PureEd25519, cert.RawTBSCertificate, cert.Signature) != nil {
		return Member{}, ErrForeign
	}
	return Holder(cert), nil
}

// Holder is Check for a certificate that has been checked.
func Holder(cert *x509.Certificate) Member {
	key, _ := cert.PublicKey.(ed25519.PublicKey)
	return Member{Number: Number(cert.SerialNumber.Uint64()), Key: key}
}

// Servent returns the id that goes with a member's key.
func Servent(key ed25519.PublicKey) wire.GUID {
	sum := sha256.Sum256(key)
	return wire.GUID(sum[:]).Mark()
}
