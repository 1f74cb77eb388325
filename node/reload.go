package node

import "fmt"

// Reload takes the settings whose fields are tagged `live`, and reads the blocklists and the bans
// again. It drops no link but those that are now kept out, and after an error nothing has changed.
// It returns the flags of the other settings that differ, which need a restart.
func (n *Node) Reload(config Config) (needRestart []string, err error) {
	n.reloading.Lock()
	defer n.reloading.Unlock()
	next := *n.config()
	needRestart = takeLive(&next, config)
	if err := next.Validate(); err != nil {
		return nil, invalid(err)
	}
	rules, err := loadRules(&next)
	if err == nil {
		err = n.files.Set(next.filesSettings())
	}
	if err == nil {
		err = n.access.Reload()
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
	n.mesh.Set(next.meshSettings())
	n.mesh.Expel()
	return needRestart, nil
}

// takeLive copies the live settings, and names the others that differ.
func takeLive(into *Config, from Config) (others []string) {
	wanted := flagsOf(&from)
	for i, flag := range flagsOf(into) {
		if value := wanted[i].Target; flag.Tag.Has("live") {
			flag.Target.Set(value)
		} else if fmt.Sprint(value) != fmt.Sprint(flag.Target) || value.CanInt() && !value.Equal(flag.Target) { // a Size prints rounded
			others = append(others, "--"+flag.Name)
		}
	}
	return others
}
