# A throw-away PostgreSQL on loopback for the database tests. Source this from bash.

# PostgreSQL refuses to run as root.
as_cluster_owner() (
    cd "$cluster"
    if [ "$(id -u)" = 0 ]; then runuser -u postgres -- "$@"; else "$@"; fi
)

start_postgres() {
    postgres_bin=$(dirname "$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)")
    cluster=$(mktemp -d /tmp/spdsl-postgres.XXXXXX)
    local port password
    port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    password=$(python3 -c 'import secrets; print(secrets.token_hex(12))')
    echo "$password" >"$cluster/password"
    [ "$(id -u)" != 0 ] || chown -R postgres "$cluster"
    as_cluster_owner "$postgres_bin/initdb" --pgdata data --username spdsl --pwfile password \
        --auth scram-sha-256 --encoding UTF8 --locale C --no-sync >/dev/null
    as_cluster_owner "$postgres_bin/pg_ctl" start --pgdata data --log log --wait --silent \
        --options "-c listen_addresses=127.0.0.1 -c port=$port -c unix_socket_directories='' -c fsync=off"
    export SPDSL_TEST_URL="postgresql://spdsl:$password@127.0.0.1:$port/postgres"
    export SPDSL_TEST_ODBC="DRIVER={PostgreSQL Unicode};SERVER=127.0.0.1;PORT=$port;DATABASE=postgres;UID=spdsl;PWD=$password"
}

stop_postgres() {
    [ -n "${cluster:-}" ] || return 0
    as_cluster_owner "$postgres_bin/pg_ctl" stop --pgdata data --mode immediate --silent || true
    rm -rf "$cluster"
}
