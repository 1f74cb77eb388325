#!/bin/sh
# Builds the archives, the Debian packages and their checksums into .dist/. `make dist` runs it from
# the top of the repository, with the path of nfpm.
set -eu
umask 022
nfpm=$1

describe() {
	git describe --tags --match 'v[0-9]*' --dirty 2>/dev/null ||
		echo "v0.0.0-$(git rev-list --count HEAD)-g$(git describe --always --exclude '*' --dirty)"
}
version=${VERSION:-$(describe)}
version=${version#v}
case $version in
[!0-9]* | *[!0-9A-Za-z.+-]*)
	echo "dist: $version is no version; set VERSION to one like 1.2.3" >&2
	exit 2
	;;
esac
# dpkg must sort 1.0.0-rc1 before 1.0.0, and 1.0.0-3-gabcdef, three commits later, after it.
DEB_VERSION=$(echo "$version" | sed -E 's/-([0-9]+)-g/+\1.g/; s/-dirty$/+dirty/; s/-/~/g')
SOURCE_DATE_EPOCH=$(git log -1 --format=%ct)
export DEB_VERSION SOURCE_DATE_EPOCH

stage=.dist/stage
rm -rf .dist
mkdir -p $stage/doc
manual=$(git ls-tree --name-only HEAD README.md docs)
# shellcheck disable=SC2086 # a list of names
archive() { git -c tar.umask=022 archive "$@" HEAD $manual; }
archive | tar -xf - -C $stage/doc

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64}; do
	os=${platform%/*} arch=${platform#*/}
	name=filbert_${version}_${os}_$arch suffix='' format=tar.gz
	[ "$os" != windows ] || suffix=.exe format=zip
	echo "$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -o $stage/ \
		-ldflags "-s -w -X github.com/filbert-p2p/filbert/node.version=$version" ./cmd/filbert ./cmd/filbert-bench
	archive --prefix="$name/" --add-file=$stage/filbert$suffix --add-file=$stage/filbert-bench$suffix \
		--output=".dist/$name.$format"
	[ "$os" != linux ] ||
		DEB_ARCH=$arch "$nfpm" package --config cmd/filbert/packaging/nfpm.yaml --packager deb --target .dist/
done

rm -r $stage
cd .dist
if command -v sha256sum >/dev/null; then sha256sum filbert_*; else shasum -a 256 filbert_*; fi >SHA256SUMS
