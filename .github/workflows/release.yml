# A tag such as v1.2.3 publishes the image, the chart and the package. docs/releasing.md has the steps.
name: Release

on:
  push:
    tags: ['v[0-9]+.[0-9]+.[0-9]+']

permissions:
  contents: read

jobs:
  names:
    runs-on: ubuntu-24.04
    outputs:
      version: ${{ steps.names.outputs.version }}
      registry: ${{ steps.names.outputs.registry }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Check that the tag is the version of the package and of the chart
        id: names
        run: |
          version=${GITHUB_REF_NAME#v}
          for found in "$(jq -r .version package.json)" "$(yq .version helm/Chart.yaml)" "$(yq .appVersion helm/Chart.yaml)"; do
            [ "$found" = "$version" ] || { echo "::error::The tag says $version, and a file says $found."; exit 1; }
          done
          echo "version=$version" >>"$GITHUB_OUTPUT"
          echo "registry=ghcr.io/${GITHUB_REPOSITORY_OWNER,,}" >>"$GITHUB_OUTPUT"

  checks:
    needs: names
    uses: ./.github/workflows/checks.yml

  image:
    needs: [names, checks]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      packages: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - uses: docker/build-push-action@v6
        with:
          context: .
          platforms: linux/amd64,linux/arm64
          push: true
          tags: ${{ needs.names.outputs.registry }}/actorcluster:${{ needs.names.outputs.version }}
          labels: org.opencontainers.image.source=${{ github.server_url }}/${{ github.repository }}

  chart:
    needs: [names, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      packages: write
    env:
      REGISTRY: ${{ needs.names.outputs.registry }}
      VERSION: ${{ needs.names.outputs.version }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Make the published image the chart's default
        run: yq -i '.image.repository = strenv(REGISTRY) + "/actorcluster"' helm/values.yaml
      - run: helm package helm
      - run: echo "$TOKEN" | helm registry login ghcr.io --username "$GITHUB_ACTOR" --password-stdin
        env:
          TOKEN: ${{ github.token }}
      - run: helm push "actorcluster-$VERSION.tgz" "oci://$REGISTRY/charts"

  # Last, since a version on npm can never be published again.
  package:
    needs: [names, chart]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      id-token: write
    env:
      REGISTRY: ${{ needs.names.outputs.registry }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          registry-url: https://registry.npmjs.org
      - run: npm ci --include=dev --ignore-scripts --no-audit --no-fund
      - name: Name the repository, which provenance needs, and the image in the package's copy of the chart
        run: |
          npm pkg set repository.type=git "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
          yq -i '.image.repository = strenv(REGISTRY) + "/actorcluster"' helm/values.yaml
      - run: npm publish --provenance --access public
        env:
          NODE_AUTH_TOKEN: ${{ secrets.NPM_TOKEN }}
