import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5557")
socket.subscribe(b"position/")
while fix := json.loads(socket.recv_multipart()[1]):
    print(fix["tag"], fix["status"], fix["position"], flush=True)
