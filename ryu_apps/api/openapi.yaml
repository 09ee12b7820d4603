openapi: 3.1.0
info:
  title: survnet
  version: "1"
  description: >
    Virtual networks that survive failures. A body is JSON or YAML, whatever its content type says,
    of at most 1 MiB, 16 levels and 50,000 values. A change that is acknowledged is on the switches
    and in the store. An error leaves all as it was, unless it says to look whether the change was
    made. Where controllers share a store, any request can get 503 while none leads, and one that a
    standby passes on can get 502. Answers may gain keys in any release.
security: [{}, {token: []}]

paths:
  /v1/networks:
    get:
      operationId: networks
      summary: List the networks, without their histories
      responses:
        "200":
          description: The networks, the oldest first
          content:
            application/json:
              schema:
                type: object
                required: [networks]
                properties:
                  networks: {type: array, items: {$ref: "#/components/schemas/Network"}}
        "401": &unauthorized {$ref: "#/components/responses/Unauthorized"}
        "403": &forbidden {$ref: "#/components/responses/Forbidden"}
    post:
      operationId: add_network
      summary: Embed a request, and run it
      parameters: &algorithm
        - {name: algorithm, in: query, schema: {type: string, default: auto}, example: auto}
      requestBody: {$ref: "#/components/requestBodies/NamedRequest"}
      responses:
        <<: &solving
          "400": &bad {$ref: "#/components/responses/BadBody"}
          "401": *unauthorized
          "403": *forbidden
          "413": &large {$ref: "#/components/responses/TooLarge"}
          "422": {$ref: "#/components/responses/TookTooLong"}
          "500": {$ref: "#/components/responses/Bug"}
        "201":
          description: It runs
          headers: &location
            Location: {required: true, schema: {type: string}}
          content: &network
            application/json: {schema: {$ref: "#/components/schemas/Network"}}
          links:
            show: {operationId: network, parameters: {name: "$response.body#/name"}}
            remove: {operationId: remove_network, parameters: {name: "$response.body#/name"}}
        "409": &conflict {$ref: "#/components/responses/Conflict"}
        "502": &switch {$ref: "#/components/responses/SwitchFailure"}
        "507": &store {$ref: "#/components/responses/StoreFailure"}

  /v1/networks/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string, minLength: 1}, example: lab}
    get:
      operationId: network
      summary: Show a network, with its history
      responses:
        "200": {description: The network, content: *network}
        "401": *unauthorized
        "403": *forbidden
        "404": &unknown {$ref: "#/components/responses/Unknown"}
    put:
      operationId: put_network
      summary: Change a running network, make before break, or add it
      parameters: *algorithm
      requestBody:
        required: true
        description: Its `name` may be left out. The same request again moves it only to expose less.
        content:
          application/json: {schema: {$ref: "#/components/schemas/Request"}}
      responses:
        <<: *solving
        "200": {description: It runs as this request asks, content: *network}
        "201": {description: It is new, content: *network}
        "404": *unknown
        "409": *conflict
        "502": *switch
        "507": *store
    delete:
      operationId: remove_network
      summary: Remove a network
      responses:
        "204": {description: It is gone}
        "401": *unauthorized
        "403": *forbidden
        "404": *unknown
        "507": *store

  /v1/networks/{name}/ping:
    parameters: &named
      - {name: name, in: path, required: true, schema: {type: string, minLength: 1}, example: lab}
    post:
      operationId: ping
      summary: Probe each path of a network, the idle ones too, for loss and round trip
      parameters:
        - {name: count, in: query, schema: {type: integer, minimum: 1, maximum: 100, default: 5}}
      responses: &probing
        "200":
          description: What became of the probes
          content:
            application/json: {schema: {$ref: "#/components/schemas/Probed"}}
        "400": *bad
        "401": *unauthorized
        "403": *forbidden
        "404": *unknown
        "422": {$ref: "#/components/responses/TookTooLong"}

  /v1/networks/{name}/trace:
    parameters: *named
    post:
      operationId: trace
      summary: Probe each switch of each path of a network
      responses: *probing

  /v1/preview:
    post:
      operationId: preview
      summary: Embed a request on what is free, and reserve nothing
      parameters: *algorithm
      requestBody: {$ref: "#/components/requestBodies/NamedRequest"}
      responses:
        <<: *solving
        "200":
          description: An embedding, or the reason that there is none
          content:
            application/json: {schema: {$ref: "#/components/schemas/Result"}}

  /v1/optimise:
    post:
      operationId: optimise
      summary: Replan the running networks, and move them one by one to paths that reserve less
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                dry_run: {type: boolean, description: "Say what it would save, and move nothing"}
                time_limit:
                  {type: number, exclusiveMinimum: 0, default: 10, description: Seconds to search}
            example: {dry_run: true}
      responses:
        "200":
          description: The reservations, as each link's cost times its Mbit/s, and the moves
          content:
            application/json:
              schema:
                type: object
                required: [dry_run, before, after, saved, moves, left, stopped]
                properties:
                  dry_run: {type: boolean}
                  before: {type: number}
                  after: {type: number}
                  saved: {type: number}
                  moves:
                    type: array
                    description: In order. A network may move twice, to make room for another.
                    items:
                      type: object
                      required: [name, links]
                      properties:
                        name: {type: string}
                        links: {type: array, items: {type: object}, description: As in an embedding}
                  left:
                    type: array
                    description: The networks that may not move
                    items:
                      type: object
                      required: [name, reason]
                      properties: {name: {type: string}, reason: {type: string}}
                  stopped: {type: [string, "null"], description: Why not all moves were made}
        "400": *bad
        "401": *unauthorized
        "403": *forbidden
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/TookTooLong"}
        "500": {$ref: "#/components/responses/Bug"}

  /v1/drains:
    get:
      operationId: drains
      summary: List the drains
      responses:
        "200":
          description: The drains
          content:
            application/json:
              schema:
                type: object
                required: [drains]
                properties:
                  drains: {type: array, items: {$ref: "#/components/schemas/Drain"}}
        "401": *unauthorized
        "403": *forbidden
    post:
      operationId: add_drain
      summary: Move all traffic and backups off a link, one cable, a switch or a risk group
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              oneOf: [{required: [link]}, {required: [switch]}, {required: [risk_group]}]
              properties:
                link: {$ref: "#/components/schemas/Ends"}
                switch: &id {$ref: "#/components/schemas/Id"}
                risk_group: *id
                force: {type: boolean, description: Keep the drain though some networks cannot move}
                start: {type: string, format: date-time, description: "With an offset; default: now"}
                end: {type: string, format: date-time, description: Without it the drain stays}
            example: {link: [b, c]}
      responses:
        "200":
          description: A drain of this element with these times exists
          headers: *location
          content: &drain
            application/json: {schema: {$ref: "#/components/schemas/Drain"}}
        "201":
          description: It is drained, or will be at its `start`
          headers: *location
          content: *drain
          links:
            undrain: {operationId: remove_drain, parameters: {id: "$response.body#/id"}}
        "400": *bad
        "401": *unauthorized
        "403": *forbidden
        "409":
          description: Some networks cannot move, so it is not drained
          content:
            application/json:
              schema:
                type: object
                required: [error, networks]
                properties:
                  error: &text {type: string}
                  networks: {$ref: "#/components/schemas/Stuck"}
        "413": *large
        "507": *store

  /v1/drains/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string, minLength: 1}}
    get:
      operationId: drain
      summary: Show a drain
      responses:
        "200": {description: The drain, content: *drain}
        "401": *unauthorized
        "403": *forbidden
        "404": *unknown
    delete:
      operationId: remove_drain
      summary: End or cancel a drain; the networks go back to their nominal embeddings
      responses:
        "204": {description: It is in service again}
        "401": *unauthorized
        "403": *forbidden
        "404": *unknown
        "507": *store

  /v1/switches/left-alone:
    get:
      operationId: left_alone
      summary: The switches that are not programmed, such as those with another store's networks
      responses:
        "200":
          description: The switches
          content:
            application/json:
              schema:
                type: object
                required: [switches]
                properties:
                  switches:
                    type: array
                    items:
                      type: object
                      required: [name, reason]
                      properties: {name: {type: string}, reason: {type: string}}
        "401": *unauthorized
        "403": *forbidden

  /v1/switches/{name}/adopt:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string, minLength: 1}}
    post:
      operationId: adopt
      summary: Program a switch that is left alone, which removes another store's networks from it
      responses:
        "204": {description: It is programmed from now on}
        "502": *switch
        "401": *unauthorized
        "403": *forbidden
        "404": *unknown

  /v1/topology:
    get:
      operationId: topology
      summary: The switches, and the links that have been discovered
      responses:
        "200":
          description: Node-link JSON, which is also a map for `survnet embed`
          content:
            application/json: {schema: {$ref: "#/components/schemas/Topology"}}
        "401": *unauthorized
        "403": *forbidden

  /v1/events:
    get:
      operationId: events
      summary: "The last 1,000 events, or with `Accept: text/event-stream` a stream of them"
      parameters:
        - name: Last-Event-ID
          in: header
          description: The stream begins after this event, and without it with the next that happens
          schema: {type: string, pattern: "^[0-9]{0,18}$"}
      responses:
        "200":
          description: The oldest first
          content:
            application/json:
              schema:
                type: object
                required: [events]
                properties:
                  events: &events {type: array, items: {$ref: "#/components/schemas/Event"}}
            text/event-stream:
              schema:
                type: string
                description: >
                  Each message has an event's `id`, and the event as its `data`. One of the type
                  `gap` says that some are missing, and has `message` and `next`.
        "400": *bad
        "503":
          description: 64 clients are streaming already
          content:
            application/json: {schema: {type: object, required: [error]}}
        "401": *unauthorized
        "403": *forbidden

  /metrics:
    get:
      operationId: metrics
      summary: Metrics for Prometheus
      responses:
        "200":
          description: The text format
          content:
            text/plain: {schema: *text}
        "401": *unauthorized
        "403": *forbidden

  /healthz:
    get:
      operationId: health
      summary: Whether the controller runs
      security: []
      responses:
        "200":
          description: It runs
          content:
            application/json:
              schema:
                type: object
                required: [status, framework, in_sync, store]
                properties:
                  status: {enum: [ok, degraded], description: Degraded for a minute after a task fails}
                  task_failures: {type: object, additionalProperties: {type: integer}}
                  framework: *text
                  in_sync: {type: boolean, description: No switch is awaited or has rules to confirm}
                  store: {enum: [ok, failing, none]}
                  role: {enum: [leader, standby], description: A single controller is a leader}
                  term: {type: [integer, "null"], description: Of the lease on a shared store}
                  leader: {type: [string, "null"], description: "On a standby, the leader's URL"}
                  switches: {type: integer, description: Those connected to this controller}
        "403": *forbidden

  /openapi.json:
    get:
      operationId: openapi
      summary: This document
      security: []
      responses:
        "200":
          description: This document
          content:
            application/json: {schema: {type: object}}
        "403": *forbidden

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed once `api_token_file` is set}

  requestBodies:
    NamedRequest:
      required: true
      content:
        application/json:
          schema:
            allOf: [{$ref: "#/components/schemas/Request"}, {required: [name]}]
          example:
            name: lab
            protection: path
            nodes:
              - {id: x, attach: {switch: A, port: 1}}
              - {id: y, attach: {switch: B, port: 1}}
            links:
              - {source: x, target: y, bandwidth: 10}

  responses:
    BadBody:
      description: The body is wrong or over a limit, names what is not there, or takes a used port
      content: &error
        application/json:
          schema: {type: object, required: [error], properties: {error: *text}}
    Unauthorized: {description: The token is missing or wrong, content: *error}
    Forbidden: {description: "A foreign Host, or a page from another origin", content: *error}
    Unknown: {description: There is no such thing, content: *error}
    Conflict:
      description: The name is taken, or the request cannot be met (then with `status` and `reason`)
      content: *error
    TooLarge: {description: The body is over 1 MiB, content: *error}
    TookTooLong: {description: The solve passed `solve_seconds`, content: *error}
    Bug: {description: "The rules failed their check, or the solver failed", content: *error}
    SwitchFailure: {description: "A switch rejected the rules, or was silent", content: *error}
    StoreFailure: {description: The store cannot be written, content: *error}

  schemas:
    Id: {type: string, minLength: 1, maxLength: 200}
    Ends:
      description: Two switches, and perhaps the key of one of the cables between them
      type: array
      items: *id
      minItems: 2
      maxItems: 3
    Element:
      description: A switch, a link or a risk group
      oneOf:
        - *id
        - {$ref: "#/components/schemas/Ends"}
        - type: object
          additionalProperties: false
          required: [risk_group]
          properties: {risk_group: *id}
    Exposed:
      description: The elements whose loss cuts a customer off
      type: array
      items: {$ref: "#/components/schemas/Element"}
    Request:
      type: object
      additionalProperties: false
      required: [protection, nodes, links]
      properties:
        name: *id
        protection: {enum: [dedicated, site, path, detour, connectivity, none, shared]}
        k: {type: integer, minimum: 1, maximum: 100, default: 1}
        max_pair_hops: {type: integer, minimum: 3, maximum: 1000000, default: 4}
        partial: {type: boolean, default: false, description: "Accept bridges, and name them"}
        avoid: &avoid
          description: What no path may use
          type: array
          items: {$ref: "#/components/schemas/Element"}
        diverse_from: &diverse
          description: The networks whose primaries must share no risk with these
          type: array
          items: *id
        nodes:
          type: array
          minItems: 2
          maxItems: 200
          items:
            type: object
            additionalProperties: false
            required: [id]
            properties:
              id: *id
              locations: {type: array, minItems: 1, items: *id}
              cpu: &amount {type: number, minimum: 0}
              attach:
                description: With neither `locations` nor `cpu`, the node is an endpoint on this switch
                type: object
                additionalProperties: false
                required: [switch, port]
                properties:
                  switch: *id
                  port: &port {type: integer, minimum: 1, maximum: 4294967040}
                  vlan: &vlan
                    description: >
                      One id, several such as "100-199,300" or as a list, or `any` for all of the
                      port's frames. Without it, only untagged frames are carried.
                    oneOf:
                      - &vlan_id {type: integer, minimum: 1, maximum: 4094}
                      - &vlans {type: string, pattern: '^(any|[0-9]+(-[0-9]+)?(, *[0-9]+(-[0-9]+)?)*)$'}
                      - {type: array, minItems: 1, items: {oneOf: [*vlan_id, *vlans]}}
                  inner_vlan: *vlan_id
              site_attach:
                type: object
                additionalProperties: false
                required: [port]
                properties: {port: *port, vlan: *vlan, inner_vlan: *vlan_id}
        links:
          type: array
          minItems: 1
          maxItems: 1000
          items:
            type: object
            additionalProperties: false
            required: [source, target, bandwidth]
            properties:
              source: *id
              target: *id
              bandwidth:
                description: Mbit/s, or text with a unit, such as `10G`
                type: [number, string]
                exclusiveMinimum: 0
              max_hops: {type: integer, minimum: 1, maximum: 1000000}
              max_delay_ms: *amount
              max_outage_ms: *amount
              penalty: *amount
              avoid: *avoid
              diverse_from: *diverse
              paths:
                description: >-
                  The very paths to take, the primary first. Each is a list of switches, or an
                  object as in an embedding. Give them for every link or for none.
                type: array
                items: {type: [array, object]}

    Result:
      type: object
      required: [status, algorithm, seconds]
      properties:
        status: {enum: [optimal, feasible, infeasible, not-found]}
        algorithm: *text
        seconds: *amount
        reason: *text
        cost: *amount
        bound: {type: number}
        protected_share: *amount
        exposed: {$ref: "#/components/schemas/Exposed"}
        notices: {type: array, items: *text}
        nodes:
          type: object
          additionalProperties:
            type: object
            required: [primary]
            properties: {primary: *id, backup: *id}
        links:
          type: array
          items:
            type: object
            required: [source, target, paths]
            properties:
              source: *id
              target: *id
              exposed_cut:
                description: >-
                  The links that together part its ends, where `partial` has granted it fewer
                  backups than `k`.
                type: array
                items: {type: array, items: *text}
              outage_ms:
                description: >-
                  The most that distance adds to the gap in its frames, over the failures that its
                  protection covers. The time to detect the failure is not included. It is null if
                  a delay is unknown, or if the controller has to act.
                type: [number, "null"]
                minimum: 0
              paths:
                type: array
                items:
                  type: object
                  required: [role, bandwidth, nodes]
                  properties:
                    role: {enum: [primary, backup, parallel, detour, repair]}
                    bandwidth: *amount
                    borrows: *amount
                    nodes: &switches {type: array, items: *id}
                    cables: &cables
                      description: The key for each hop that has several cables. Absent if none has.
                      type: array
                      items: {type: [string, "null"]}
        pairs:
          type: array
          items:
            type: object
            required: [node, bandwidth, nodes]
            properties: {node: *id, bandwidth: *amount, nodes: *switches, cables: *cables}

    Network:
      type: object
      required:
        [name, state, reason, restoring, active, active_paths, exposed, notices, request, embedding,
         home]
      properties:
        name: *id
        state: {enum: [protected, unprotected, installing, degraded, down]}
        reason: {type: [string, "null"]}
        restoring: &flag {type: boolean}
        active: {enum: [primary, backup, both]}
        active_paths:
          type: array
          items:
            type: object
            required: [source, target, nodes]
            properties: {source: *id, target: *id, nodes: *switches, cables: *cables}
        exposed: {$ref: "#/components/schemas/Exposed"}
        notices: {type: array, items: *text}
        tagged_frames_dropped:
          description: For each node with no `vlan`, as its switch counted a few seconds ago
          type: object
          additionalProperties: {type: integer}
        probes:
          description: What the background probes last showed of the embedding that serves
          type: object
          required: [state, faults]
          properties:
            state: {enum: [unknown, passing, failing]}
            faults: {type: array, items: *text}
        counters:
          description: Its sums, and those of each end. Null until its switches have been read.
          anyOf:
            - allOf:
                - $ref: "#/components/schemas/Counters"
                - required: [ends]
                  properties:
                    ends:
                      type: object
                      additionalProperties: {$ref: "#/components/schemas/Counters"}
            - type: "null"
        request: {$ref: "#/components/schemas/Request"}
        embedding: {$ref: "#/components/schemas/Result"}
        home:
          anyOf: [{$ref: "#/components/schemas/Result"}, {type: "null"}]
        history: *events
        availability:
          description: Totals since the network first worked
          type: object
          required: [since, ratio, watched_seconds, down_seconds, unwatched_seconds, outages, failovers]
          properties:
            since: &time_or_null {type: [string, "null"], format: date-time}
            ratio: {type: [number, "null"], description: The share of the watched time that it was up}
            watched_seconds: *amount
            down_seconds: *amount
            unwatched_seconds: *amount
            outages: {type: integer}
            failovers: {type: integer, description: They are too short to count as time down}
        outages:
          description: The last 20, the oldest first. The list of networks leaves them out.
          type: array
          items:
            type: object
            required: [start, end, seconds, unwatched_seconds, approximate, cause]
            properties:
              start: &time {type: string, format: date-time}
              end: *time_or_null
              seconds: *amount
              unwatched_seconds: *amount
              approximate: {type: boolean, description: Its start or end was not seen as it happened}
              cause: *text
        failovers:
          description: The last 10, the oldest first. The list of networks leaves them out.
          type: array
          items: {type: object, required: [time, cause], properties: {time: *time, cause: *text}}

    Counters:
      description: In is from the customer, before any meter. Out is to it. Dropped is by meters.
      type: object
      required: [in_packets, in_bytes, out_packets, out_bytes, dropped_packets, dropped_bytes]
      properties:
        in_packets: &count {type: integer, minimum: 0}
        in_bytes: *count
        out_packets: *count
        out_bytes: *count
        dropped_packets: *count
        dropped_bytes: *count

    Probed:
      type: object
      required: [name, ok, links]
      properties:
        name: *id
        ok: {type: boolean, description: Whether every path has the status ok}
        links:
          type: array
          items:
            type: object
            required: [source, target, paths]
            properties:
              source: *id
              target: *id
              paths: {type: array, items: {$ref: "#/components/schemas/ProbedPath"}}

    ProbedPath:
      description: A ping adds `sent`, `received`, `loss` and `rtt_ms`; a trace `there` and `back`.
      type: object
      required: [role, nodes, active, status, reason, died]
      properties:
        role: {type: string, description: "The embedding's, or access, standby or crankback"}
        nodes: *switches
        cables: *cables
        active: *flag
        status: {enum: [ok, failed, unknown]}
        reason: {type: [string, "null"]}
        died:
          description: The last switch that a probe reached, and the next, if the path has one
          type: [object, "null"]
          required: [after, before]
          properties: {after: *text, before: {type: [string, "null"]}}
        sent: *count
        received: *count
        loss: {type: [number, "null"], minimum: 0, maximum: 1}
        rtt_ms:
          type: [object, "null"]
          required: [min, avg, max]
          properties: {min: *amount, avg: *amount, max: *amount}
        there: &hops
          type: [array, "null"]
          items:
            type: object
            required: [switch, port, label, ms]
            properties:
              switch: *text
              port: {type: [integer, "null"]}
              label: {type: [integer, "null"]}
              ms: *amount
        back: *hops

    Event:
      type: object
      required: [id, time, kind, network, message]
      properties:
        id: {type: integer}
        time: {type: string, format: date-time}
        kind: *text
        network: {type: [string, "null"]}
        message: *text
        by: {type: [string, "null"], description: "For a client's change, the name of its token"}

    Stuck:
      description: The networks that still use the element
      type: array
      items:
        type: object
        required: [name, reason]
        properties: {name: *id, reason: *text}

    Drain:
      type: object
      required: [id, state, start, end, networks]
      properties:
        id: *text
        state: {enum: [scheduled, active, failed]}
        start: *time_or_null
        end: *time_or_null
        force: {type: boolean, description: Of a drain with times}
        reason: {type: string, description: Why it has failed}
        link: {$ref: "#/components/schemas/Ends"}
        switch: *id
        risk_group: *id
        networks: {$ref: "#/components/schemas/Stuck"}

    Topology:
      type: object
      required: [nodes, links]
      properties:
        nodes:
          type: array
          items:
            type: object
            required: [id, dpid, connected, drained, flapping]
            properties:
              id: *id
              dpid: *text
              connected: *flag
              drained: *flag
              flapping: *flag
              notices: {type: array, items: *text}
        links:
          description: >
            One for each pair of switches. With several cables it has the first one's values, but is
            `up` if any is, and `reserved` is their sum.
          type: array
          items:
            allOf:
              - {$ref: "#/components/schemas/Cable"}
              - required: [source, target]
                properties:
                  source: *id
                  target: *id
                  cables:
                    type: array
                    items: {allOf: [{$ref: "#/components/schemas/Cable"}, {required: [key]}]}

    Cable:
      type: object
      required: [bandwidth, cost, up, drained, flapping, reserved]
      properties:
        key: *text
        bandwidth: *amount
        cost: *amount
        risk_groups: {type: array, items: *id}
        delay_ms: *amount
        delay_measured: {const: true, description: "The map has no delay, so `delay_ms` is measured"}
        up: *flag
        cause: {type: string, description: "Why it is down, unless it has simply lost its carrier"}
        notices: {type: array, items: *text}
        drained: *flag
        flapping: *flag
        reserved: *amount
        source_port: {type: [integer, "null"]}
        target_port: {type: [integer, "null"]}
