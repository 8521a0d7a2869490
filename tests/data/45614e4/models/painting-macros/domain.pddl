(define (domain painting)
  (:requirements :strips :typing)
  (:types obj - object)
  (:predicates
    (handempty)
    (holding ?x0 - obj)
    (holdingside ?x0 - obj)
    (holdingtop ?x0 - obj)
    (inbox ?x0 - obj)
    (inshelf ?x0 - obj)
    (isblank ?x0 - obj)
    (isboxcolor ?x0 - obj)
    (isclean ?x0 - obj)
    (isdirty ?x0 - obj)
    (isdry ?x0 - obj)
    (isshelfcolor ?x0 - obj)
    (iswet ?x0 - obj)
    (ontable ?x0 - obj))

  (:action dry
    :parameters (?obj - obj)
    :precondition (and (holding ?obj) (iswet ?obj))
    :effect (and (isdry ?obj) (not (iswet ?obj))))

  ; Runs the action (paint).
  (:action paint-isboxcolor
    :parameters (?obj - obj)
    :precondition (and (holding ?obj) (isblank ?obj) (isclean ?obj) (isdry ?obj))
    :effect (and (isboxcolor ?obj) (not (isblank ?obj))))

  ; Runs the action (paint).
  (:action paint-isshelfcolor
    :parameters (?obj - obj)
    :precondition (and (holding ?obj) (isblank ?obj) (isclean ?obj) (isdry ?obj))
    :effect (and (isshelfcolor ?obj) (not (isblank ?obj))))

  ; Runs the action (pick ?obj).
  (:action pick-holdingside
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj))
    :effect (and (holding ?obj) (holdingside ?obj) (not (handempty)) (not (ontable ?obj))))

  ; Runs the action (pick ?obj).
  (:action pick-holdingtop
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj))
    :effect (and (holding ?obj) (holdingtop ?obj) (not (handempty)) (not (ontable ?obj))))

  ; Runs the action (place).
  (:action place-inbox
    :parameters (?obj - obj)
    :precondition (and (holdingtop ?obj))
    :effect (and (handempty) (inbox ?obj) (not (holding ?obj)) (not (holdingtop ?obj))))

  ; Runs the action (place).
  (:action place-inshelf
    :parameters (?obj - obj)
    :precondition (and (holdingside ?obj))
    :effect (and (handempty) (inshelf ?obj) (not (holding ?obj)) (not (holdingside ?obj))))

  (:action wash
    :parameters (?obj - obj)
    :precondition (and (holding ?obj) (isdirty ?obj))
    :effect (and (isclean ?obj) (iswet ?obj) (not (isdirty ?obj)) (not (isdry ?obj))))

  ; Macro of:
  ;   (pick-holdingside ?obj)
  ;   (wash ?obj)
  ;   (dry ?obj)
  ;   (paint-isshelfcolor ?obj)
  ;   (place-inshelf ?obj)
  (:action pick-wash-dry-paint-place-inshelf
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj) (isdirty ?obj) (isblank ?obj))
    :effect (and (isdry ?obj) (isclean ?obj) (isshelfcolor ?obj) (inshelf ?obj) (not (ontable ?obj))
      (not (holding ?obj)) (not (holdingside ?obj)) (not (isdirty ?obj)) (not (iswet ?obj))
      (not (isblank ?obj))))

  ; Macro of:
  ;   (pick-holdingside ?obj)
  ;   (dry ?obj)
  ;   (paint-isshelfcolor ?obj)
  ;   (place-inshelf ?obj)
  (:action pick-dry-paint-place-inshelf
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj) (iswet ?obj) (isblank ?obj) (isclean ?obj))
    :effect (and (isdry ?obj) (isshelfcolor ?obj) (inshelf ?obj) (not (ontable ?obj))
      (not (holding ?obj)) (not (holdingside ?obj)) (not (iswet ?obj)) (not (isblank ?obj))))

  ; Macro of:
  ;   (pick-holdingside ?obj)
  ;   (paint-isshelfcolor ?obj)
  ;   (place-inshelf ?obj)
  (:action pick-paint-place-inshelf
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj) (isblank ?obj) (isclean ?obj) (isdry ?obj))
    :effect (and (isshelfcolor ?obj) (inshelf ?obj) (not (ontable ?obj)) (not (holding ?obj))
      (not (holdingside ?obj)) (not (isblank ?obj))))

  ; Macro of:
  ;   (pick-holdingtop ?obj)
  ;   (dry ?obj)
  ;   (paint-isboxcolor ?obj)
  ;   (place-inbox ?obj)
  (:action pick-dry-paint-place-inbox
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj) (iswet ?obj) (isblank ?obj) (isclean ?obj))
    :effect (and (isdry ?obj) (isboxcolor ?obj) (inbox ?obj) (not (ontable ?obj))
      (not (holding ?obj)) (not (holdingtop ?obj)) (not (iswet ?obj)) (not (isblank ?obj))))

  ; Macro of:
  ;   (pick-holdingtop ?obj)
  ;   (wash ?obj)
  ;   (dry ?obj)
  ;   (paint-isboxcolor ?obj)
  ;   (place-inbox ?obj)
  (:action pick-wash-dry-paint-place-inbox
    :parameters (?obj - obj)
    :precondition (and (handempty) (ontable ?obj) (isdirty ?obj) (isblank ?obj))
    :effect (and (isdry ?obj) (isclean ?obj) (isboxcolor ?obj) (inbox ?obj) (not (ontable ?obj))
      (not (holding ?obj)) (not (holdingtop ?obj)) (not (isdirty ?obj)) (not (iswet ?obj))
      (not (isblank ?obj))))
)
