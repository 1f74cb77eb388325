package node

import (
	"time"

	"github.com/filbert-p2p/filbert/node/internal/tags"
)

// Reload takes the settings whose fields are tagged `live`, and reads the blocklists and the bans
// again. It drops no link but those that are now kept out, and after an error nothing has changed.
// It returns the flags of the other settings that differ, which need a restart.
func (n *Node) Reload(config Config) (needRestart []string, err error) {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	next := *n.config()
	needRestart = tags.TakeLive(&next, config)
	if err := next.Validate(); err != nil {
		return nil, invalid(err)
	}
	rules, err := loadRules(&next)
	if err == nil {
		err = n.files.Set(next.filesSettings())
	}
	if err == nil {
		err = n.bans.Reload(time.Now())
		if err != nil {
			_ = n.files.Set(n.config().filesSettings()) // they were good a moment ago
		}
	}
	if err != nil {
		return nil, invalid(err)
	}
	n.settings.Store(&next)
	n.access.SetRules(rules)
	n.limits.Set(next.limits())
	n.links.Set(next.linkSettings())
	n.relay.SetPushRate(next.QueryRate)
	n.shield.Set(next.Shield)
	n.setSpamFilter(&next)
	n.mesh.Set(next.meshSettings())
	n.mesh.Expel()
	return needRestart, nil
}
