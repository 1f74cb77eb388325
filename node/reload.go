package node

import (
	"fmt"
	"reflect"
)

// Reload takes the settings whose fields are tagged `live`, and reads the blocklists and the bans
// again. It drops no link but those that are now kept out, and after an error nothing has changed.
// It returns the names of the other fields that differ, which need a restart.
func (n *Node) Reload(config Config) (needRestart []string, err error) {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	next := *n.config()
	from, to := reflect.ValueOf(config), reflect.ValueOf(&next).Elem()
	for field := range to.Type().Fields() {
		wanted, current := from.FieldByIndex(field.Index), to.FieldByIndex(field.Index)
		if _, live := field.Tag.Lookup("live"); live {
			current.Set(wanted)
		} else if field.Tag.Get("kong") != "-" && fmt.Sprint(wanted) != fmt.Sprint(current) {
			needRestart = append(needRestart, field.Name)
		}
	}
	if err := next.Validate(); err != nil {
		return nil, invalid(err)
	}
	rules, err := n.loadRules(&next)
	if err == nil {
		err = named("share", n.library.SetShares(n.shares(&next), next.ShareExt))
	}
	if err == nil {
		err = n.access.Reload()
		if err != nil {
			_ = n.library.SetShares(n.shares(n.config()), n.config().ShareExt) // they were good a moment ago
		}
	}
	if err != nil {
		return nil, invalid(err)
	}
	n.settings.Store(&next)
	n.access.SetRules(rules)
	n.limits.Set(next.limits())
	n.uploads.SetLimits(next.uploadLimits())
	n.expel()
	n.dialler.wake()
	return needRestart, nil
}
