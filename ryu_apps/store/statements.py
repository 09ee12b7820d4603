"""The tables of a store in PostgreSQL, and every statement on them."""

from ryu_apps.store.format import VERSION

EXISTS = "SELECT to_regclass('survnet_store') IS NOT NULL"

# The term stands twice. A write locks the store's row, and must not hold up a renewal of the lease.
# A deleted record stays for a while without a body, so that followers hear of it. `horizon` is the
# revision up to which those have been cleared away.
CREATE = f"""
    DO $$ BEGIN
        PERFORM pg_advisory_xact_lock({int.from_bytes(b"SVNT")});
        CREATE TABLE survnet_store (
            format integer NOT NULL, term bigint NOT NULL,
            revision bigint NOT NULL, horizon bigint NOT NULL,
            only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row)
        );
        CREATE TABLE survnet_lease (
            term bigint NOT NULL, holder text NOT NULL, address text NOT NULL,
            renewed timestamptz NOT NULL, duration interval NOT NULL,
            only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row)
        );
        CREATE TABLE survnet_records (
            kind text NOT NULL, name text NOT NULL, body text, checksum bigint,
            position bigint NOT NULL, revision bigint NOT NULL, PRIMARY KEY (kind, name)
        );
        CREATE INDEX ON survnet_records (revision);
        CREATE SEQUENCE survnet_positions OWNED BY survnet_records.position;
        INSERT INTO survnet_store VALUES ({VERSION}, 0, 0, 0);
        INSERT INTO survnet_lease VALUES (0, '', '', now(), '0');
        INSERT INTO survnet_records VALUES ('store', '', '{{body}}', {{checksum}}, 0, 0);
    EXCEPTION WHEN duplicate_table THEN NULL;
    END $$
"""

FORMAT = "SELECT format FROM survnet_store"

# The store's own record is always among the rows, so each answer has the revision.
READ = """
    SELECT store.revision, store.horizon, kind, name, body, checksum
    FROM survnet_store store, survnet_records
    WHERE survnet_records.revision > %(after)s OR (kind, name) = ('store', '')
    ORDER BY position
"""

BODIES = """
    SELECT kind, name, body
    FROM json_to_recordset(%(keys)s::json) AS wanted (kind text, name text)
    LEFT JOIN survnet_records USING (kind, name)
"""

# Each attempt has a higher revision than the last, so one that arrives late does nothing. A
# revision below the last that was acknowledged means that the database has gone back in time.
_FENCE = """
    UPDATE survnet_store SET revision = %(revision)s, horizon = greatest(horizon, %(horizon)s)
    WHERE term = %(term)s AND revision >= %(acknowledged)s AND revision < %(revision)s
    RETURNING revision
"""

WRITE = f"""
    WITH fence AS ({_FENCE}), written AS (
        INSERT INTO survnet_records AS old
        SELECT change->>0, change->>1, change->>2, (change->>3)::bigint,
            nextval('survnet_positions'), revision
        FROM fence, json_array_elements(%(rows)s::json) WITH ORDINALITY AS _ (change, number)
        ORDER BY number
        ON CONFLICT (kind, name) DO UPDATE SET
            body = excluded.body, checksum = excluded.checksum, revision = excluded.revision,
            position = CASE WHEN old.body IS NULL THEN excluded.position ELSE old.position END
    )
    SELECT revision FROM fence
"""

CLEAR_AWAY = """
    DELETE FROM survnet_records
    WHERE body IS NULL AND revision <= (SELECT horizon FROM survnet_store)
"""

# No holder can renew while the server is down, so its time starts again when the server does.
_LEFT = """extract(epoch FROM
    greatest(renewed, pg_postmaster_start_time()) + duration - clock_timestamp())::float8"""
_LEASE = f"term, holder, address, CASE WHEN duration > '0' THEN greatest({_LEFT}, 0) ELSE 0 END"

LEASE = f"SELECT {_LEASE} FROM survnet_lease"

# Switches refuse a term below one that they have seen. With the clock in it, terms still rise
# after a backup has been restored, or the store has moved to another database.
ACQUIRE = f"""
    WITH won AS (
        UPDATE survnet_lease SET
            term = greatest(
                term + 1, %(above)s::bigint + 1, (extract(epoch FROM now()) * 1000)::bigint
            ),
            holder = %(holder)s, address = %(address)s,
            renewed = clock_timestamp(), duration = make_interval(secs => %(seconds)s)
        WHERE duration = '0' OR {_LEFT} <= 0
        RETURNING *
    ), fence AS (
        UPDATE survnet_store SET term = won.term FROM won RETURNING revision
    )
    SELECT revision, {_LEASE} FROM won, fence
"""

LIFT = """
    WITH lifted AS (
        UPDATE survnet_lease SET term = %(higher)s WHERE term = %(term)s RETURNING term
    )
    UPDATE survnet_store SET term = lifted.term FROM lifted RETURNING revision
"""

# It does not wait for the disk: if a crash loses a renewal, the lease starts again anyway.
RENEW = """
    UPDATE survnet_lease
    SET renewed = clock_timestamp(), duration = make_interval(secs => %(seconds)s)
    WHERE term = %(term)s AND duration > '0'
    RETURNING set_config('synchronous_commit', 'off', true)
"""
