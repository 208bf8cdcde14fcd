"""What `meshless-nl inspect` tells about a part before any case is written for it."""
