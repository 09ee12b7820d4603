PRAGMA application_id = 1398165076;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE records (
        kind TEXT NOT NULL, name TEXT NOT NULL, body TEXT NOT NULL, checksum INTEGER NOT NULL,
        UNIQUE (kind, name)
    );
INSERT INTO "records" VALUES('survey','','{"dpids":{"access:net:y":10,"d":5,"g":8,"f":7,"a":1,"access:net:x":9,"c":4,"e":6,"b":3,"z":2},"unreachable":[],"links":[["a","access:net:x",104,100],["a","b",101,100],["a","c",102,100],["a","e",103,100],["a","z",100,100],["access:net:y","z",100,104],["b","z",101,101],["c","d",101,101],["d","z",100,102],["e","f",101,100],["f","g",101,101],["g","z",100,103]],"down":[],"lossy":[]}',3430149042);
INSERT INTO "records" VALUES('network','net','{"home":0,"serving":0,"schemes":[{"request":{"name":"net","protection":"path","nodes":[{"id":"x","locations":["a"],"cpu":0,"attach":{"switch":"access:net:x","port":1}},{"id":"y","locations":["z"],"cpu":0,"attach":{"switch":"access:net:y","port":1}}],"links":[{"source":"x","target":"y","bandwidth":10}],"k":2},"result":{"status":"optimal","bound":30,"algorithm":"auto","seconds":0.010346747001676704},"embedding":{"cost":30,"protected_share":1,"nodes":{"x":{"primary":"a"},"y":{"primary":"z"}},"links":[{"source":"x","target":"y","paths":[{"role":"primary","bandwidth":10,"nodes":["a","z"]},{"role":"backup","bandwidth":10,"nodes":["a","b","z"]}]}]},"booked":null,"protection":"path","makeshift":null,"classes":[],"links":[["a","access:net:x",104,100],["a","b",101,100],["a","z",100,100],["access:net:y","z",100,104],["b","z",101,101]],"labels":[["07ba8015587959cdad9a1ae04bab78c1",2,2,[2]],["07ba8015587959cdad9a1ae04bab78c1",1,2,[3]],["2d7675d29febd8a46a8b7a6974534764",0,3,[3]],["07ba8015587959cdad9a1ae04bab78c1",3,2,[1,4]],["2d7675d29febd8a46a8b7a6974534764",3,3,[1,4]],["07ba8015587959cdad9a1ae04bab78c1",0,2,[0]],["2d7675d29febd8a46a8b7a6974534764",2,3,[2]],["2d7675d29febd8a46a8b7a6974534764",1,3,[0]]]}],"claims":[["access:net:y",1,null],["access:net:x",1,null]],"macs":{}}',4175179307);
INSERT INTO "records" VALUES('history','net','[[23,"2026-12-24T19:21:46.676+00:00","added","net","network net was added"]]',1509725028);
INSERT INTO "records" VALUES('event','23','[23,"2026-12-24T19:21:46.676+00:00","added","net","network net was added"]',3062685148);
INSERT INTO "records" VALUES('event','22','[22,"2026-12-24T19:21:46.643+00:00","link-up",null,"link access:net:y - z is up"]',484196400);
INSERT INTO "records" VALUES('event','21','[21,"2026-12-24T19:21:46.643+00:00","switch-up",null,"switch access:net:y connected"]',2564828935);
INSERT INTO "records" VALUES('event','20','[20,"2026-12-24T19:21:46.643+00:00","link-up",null,"link a - access:net:x is up"]',1051170520);
INSERT INTO "records" VALUES('event','19','[19,"2026-12-24T19:21:46.643+00:00","switch-up",null,"switch access:net:x connected"]',259889263);
INSERT INTO "records" VALUES('event','18','[18,"2026-12-24T19:21:46.643+00:00","link-up",null,"link f - g is up"]',3178304730);
INSERT INTO "records" VALUES('event','17','[17,"2026-12-24T19:21:46.643+00:00","link-up",null,"link g - z is up"]',3463991885);
INSERT INTO "records" VALUES('event','16','[16,"2026-12-24T19:21:46.643+00:00","switch-up",null,"switch g connected"]',3159066500);
INSERT INTO "records" VALUES('event','15','[15,"2026-12-24T19:21:46.643+00:00","link-up",null,"link e - f is up"]',2848769870);
INSERT INTO "records" VALUES('event','14','[14,"2026-12-24T19:21:46.642+00:00","switch-up",null,"switch f connected"]',1211600944);
INSERT INTO "records" VALUES('event','13','[13,"2026-12-24T19:21:46.642+00:00","link-up",null,"link a - e is up"]',3234780305);
INSERT INTO "records" VALUES('event','12','[12,"2026-12-24T19:21:46.642+00:00","switch-up",null,"switch e connected"]',877245186);
INSERT INTO "records" VALUES('event','11','[11,"2026-12-24T19:21:46.642+00:00","link-up",null,"link c - d is up"]',4210418868);
INSERT INTO "records" VALUES('event','10','[10,"2026-12-24T19:21:46.642+00:00","link-up",null,"link d - z is up"]',682799289);
INSERT INTO "records" VALUES('event','9','[9,"2026-12-24T19:21:46.642+00:00","switch-up",null,"switch d connected"]',1676754443);
INSERT INTO "records" VALUES('event','8','[8,"2026-12-24T19:21:46.642+00:00","link-up",null,"link a - c is up"]',2005614487);
INSERT INTO "records" VALUES('event','7','[7,"2026-12-24T19:21:46.641+00:00","switch-up",null,"switch c connected"]',1824190720);
INSERT INTO "records" VALUES('event','6','[6,"2026-12-24T19:21:46.641+00:00","link-up",null,"link b - z is up"]',3482846167);
INSERT INTO "records" VALUES('event','5','[5,"2026-12-24T19:21:46.641+00:00","link-up",null,"link a - b is up"]',2134327919);
INSERT INTO "records" VALUES('event','4','[4,"2026-12-24T19:21:46.641+00:00","switch-up",null,"switch b connected"]',1204982942);
INSERT INTO "records" VALUES('event','3','[3,"2026-12-24T19:21:46.641+00:00","link-up",null,"link a - z is up"]',1557411896);
INSERT INTO "records" VALUES('event','2','[2,"2026-12-24T19:21:46.641+00:00","switch-up",null,"switch z connected"]',2673516382);
INSERT INTO "records" VALUES('event','1','[1,"2026-12-24T19:21:46.640+00:00","switch-up",null,"switch a connected"]',1393766745);
COMMIT;
