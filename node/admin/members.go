package admin

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// KeyFile is in a founder's data folder. It holds what a caller can show in place of a token in order to invite and remove.
const KeyFile = "admin-key"

const defaultInvitationTime = 7 * 24 * time.Hour

type invitationRequest struct {
	Name    string  `json:"name"`
	Hub     string  `json:"hub"`
	Seconds float64 `json:"seconds"`
}

func isAboutMembers(r *http.Request) bool {
	return r.URL.Path == "/api/v1/invitations" || r.URL.Path == "/api/v1/members" || strings.HasPrefix(r.URL.Path, "/api/v1/members/")
}

// proven stands before what lets someone into the network, or puts someone out. Any user of the
// machine can reach a port on loopback, so that is not enough. A token has been checked by the guard.
func (a api) proven(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.node.Status().Founder && !a.hasToken && !a.node.IsAdminKey(givenSecret(r)) {
			writeError(w, &Error{http.StatusForbidden, "this needs the key in the file " + KeyFile + " of the founder's data folder; " +
				"run the command as that folder's owner, with --data-dir if it is not the usual one, or give the node an --admin-token"})
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (a api) members(r *http.Request) (listPage[node.Member], error) {
	all, err := a.node.Members()
	if err != nil {
		return listPage[node.Member]{}, err
	}
	return pageOf(r, all)
}

func (a api) invite(_ context.Context, request invitationRequest) (node.Invitation, error) {
	valid, err := duration("seconds", request.Seconds)
	if err != nil {
		return node.Invitation{}, err
	}
	if valid == 0 {
		valid = defaultInvitationTime
	}
	return a.node.Invite(request.Name, request.Hub, valid)
}

func (a api) removeMember(r *http.Request) (done, error) {
	return done{true}, a.node.RemoveMember(r.PathValue("name"))
}

func (a api) shareBans(on bool) http.Handler {
	return endpoint(func(r *http.Request) (done, error) {
		return done{true}, a.node.ShareMemberBans(r.PathValue("name"), on)
	})
}

// Members lists those of the node's private network.
func (c *Client) Members(ctx context.Context) ([]node.Member, error) {
	return getAll[node.Member](ctx, c, "members")
}

// Invite needs the founder's token, or the content of its [KeyFile] as the token. With 0 the invitation lasts a week.
func (c *Client) Invite(ctx context.Context, name, hub string, valid time.Duration) (node.Invitation, error) {
	return post[node.Invitation](ctx, c, "invitations", invitationRequest{name, hub, valid.Seconds()})
}

// RemoveMember needs the same.
func (c *Client) RemoveMember(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodDelete, "members/"+url.PathEscape(name))
}

// ShareMemberBans calls [node.Node.ShareMemberBans], and needs the same.
func (c *Client) ShareMemberBans(ctx context.Context, name string, on bool) error {
	method := http.MethodDelete
	if on {
		method = http.MethodPut
	}
	return c.do(ctx, method, "members/"+url.PathEscape(name)+"/bans")
}
